import threading
import warnings

import pytest

import invasionwaves as iw
from invasionwaves.errors import held_warnings, warn


def test_holding_warnings_on_one_thread_leaves_the_others_alone():
    holding, finished, held_there = threading.Event(), threading.Event(), []

    def hold():
        with held_warnings() as held:
            warn("there")
            holding.set()
            finished.wait(60)
        held_there.extend(held)

    filters, thread = list(warnings.filters), threading.Thread(target=hold)
    thread.start()
    holding.wait(60)
    try:
        assert warnings.filters == filters
        with pytest.warns(iw.ModelWarning, match="here") as seen:
            warn("here", stacklevel=1)
    finally:
        finished.set()
        thread.join()
    assert held_there == ["there"] and seen[0].filename == __file__
