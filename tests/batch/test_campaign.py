import json
import os
import signal
import socket
import tempfile
from collections import Counter
from pathlib import Path

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

import invasionwaves as iw
from invasionwaves.batch import campaign
from invasionwaves.batch.execute import Outcome


@pytest.fixture(autouse=True)
def scratch(monkeypatch):
    """A killed run leaves its temporary folder behind. tmp_path is too long for a socket's path."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        monkeypatch.setenv("TMPDIR", folder)
        yield


@pytest.fixture
def diary(tmp_path):
    """Where the toy notes each start, by k, its kernel's process and that one's parent."""
    (tmp_path / "diary").mkdir()
    (tmp_path / "diary" / "hold").touch()
    return tmp_path / "diary"


def starts(diary, least=0):
    noted = [tuple(int(float(word)) for word in path.name.split()) for path in diary.glob("* *")]
    return [start for start in noted if start[0] >= least]


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def instant(monkeypatch):
    """No kernels: each point's parameters are its results."""
    calls = []

    def execute(source, values, **_):
        calls.append(values)
        return Outcome("ok", notebook=source, results=json.dumps({"results": values}))

    monkeypatch.setattr(campaign, "execute", execute)
    return calls


def test_failures_are_recorded_and_the_rest_go_on(cli, toy, table, diary):
    command = "sweep", toy, "--vary", "k=0,13,4", "-p", "diary", diary, "-o", "out"
    status, text = cli(*command)
    assert status == 1 and "1 ok, 1 failed, 1 lost" in text and "[3/3]" in text
    failed, lost, good = table("out")
    assert (failed["status"], failed["inverse"]) == ("failed", "") and "ZeroDivision" in failed["reason"]
    assert lost["status"] == "lost" and "kernel died" in lost["reason"]
    assert (good["k"], good["inverse"], good["results.k"], good["rates.δ"]) == ("4.0", "0.25", "4.0", "2")
    assert not {"paper", "slider"} & set(good)
    assert cli(*command)[0] == 1
    assert Counter(k for k, *_ in starts(diary)) == {0: 1, 13: 2, 4: 1}


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_kill_and_resume(cli, toy, launch, until, table, diary, how):
    command = "sweep", toy, "--vary", "k=1:3:3", "-p", "diary", diary, "-p", "hold", 2, "-j", 1, "-o", "out"
    process = launch(*command)
    [(_, kernel, _)] = until(lambda: starts(diary, least=2))
    until(Path("out/points/00000/point.json").exists)
    status, text = cli(*command)
    assert status == 2 and "is running" in text

    process.send_signal(how)
    text = process.communicate(timeout=300)[0]
    assert process.returncode == (130 if how == signal.SIGINT else -how) and "Traceback" not in text
    until(lambda: ended(kernel))

    (diary / "hold").unlink()
    status, text = cli(*command)
    assert status == 0 and "1 of 3 points are already finished" in text
    assert Counter(k for k, *_ in starts(diary)) == {1: 1, 2: 2, 3: 1}
    assert [float(row["inverse"]) for row in table("out")] == [1, 1 / 2, 1 / 3]


def test_a_kill_at_each_write_loses_and_repeats_no_finished_point(cli, toy, table, instant, monkeypatch):
    class Killed(BaseException):
        pass

    replace = Path.replace
    for allowed in range(9):  # the plan, three files for each point, and the table twice
        command, left = ("sweep", toy, "--vary", "k=1,2", "-j", 1, "-o", allowed), iter(range(allowed))

        def dying(draft, path, left=left):
            if next(left, None) is None:
                raise Killed
            return replace(draft, path)

        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(Path, "replace", dying)
            cli(*command)
        finished = [
            json.loads(path.read_text())["point"] for path in Path().glob(f"{allowed}/*/*/point.json")
        ]
        instant.clear()
        assert cli(*command)[0] == 0
        assert sorted(point["k"] for point in finished + instant) == [1, 2]
        assert [row["results.k"] for row in table(allowed)] == ["1.0", "2.0"]


def test_a_damaged_point_is_run_again(cli, toy, instant):
    command = "sweep", toy, "--vary", "k=1,2,3", "-j", 1, "-o", "out"
    cli(*command)
    Path("out/points/00000/point.json").write_text('{"stat')
    Path("out/points/00002/results.json").unlink()
    assert cli(*command)[0] == 0
    assert [point["k"] for point in instant] == [1, 2, 3, 1, 3]


def test_a_different_sweep_is_refused(cli, toy, instant):
    def again(*options):
        return cli("sweep", toy, "-o", "out", *options)

    assert again("--vary", "k=1,2")[0] == again("--vary", "k=1.0:2:2", "-j", 2)[0] == 0
    before = Path("out/results.csv").read_bytes()
    assert "k is [1.0, 2.0] there and [1.0, 3.0] here" in again("--vary", "k=1,3")[1]
    assert "{'count': 4} here" in again("--vary", "k=1,2", "-p", "count", 4)[1]
    assert "paper is False there" in again("--vary", "k=1,2", "--paper")[1]
    Path(toy).write_text(Path(toy).read_text("utf-8").replace("1 / k", "2 / k"), "utf-8")
    assert "code has changed" in again("--vary", "k=1,2")[1]
    Path("out/sweep.json").unlink()
    assert again("--vary", "k=1,2")[0] == 2
    assert len(instant) == 2 and Path("out/results.csv").read_bytes() == before


def test_text_stays_text_in_the_table_and_out_of_file_names(cli, toy, table, instant):
    assert cli("sweep", toy, "--vary", 'label==1+1,../up,"δ"', "--vary", "rates.δ=-1", "-o", "out")[0] == 0
    assert [row["label"] for row in table("out")] == ["'=1+1", "../up", '"δ"']
    assert table("out")[0]["rates.δ"] == "-1.0" and instant[0]["rates"] == {"u": "u*(1-u)", "δ": -1}
    assert sorted(os.listdir("out/points")) == ["00000", "00001", "00002"]


def test_dask_with_one_worker_killed(toy, launch, until, table, diary, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    light = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.system-monitor.gil.enabled": False,
    }
    with (
        dask.config.set(light),
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=quiet) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        model = iw.Model({"u": "r*u*(1-u)"}, {"u": 1}, {"r": 1})
        found = iw.sweep(
            lambda r: iw.spreading(model.with_parameters(r=r).steady_state(near={"u": 0})),
            {"r": [1, 4]},
            executor=client,
        )
        assert found.array("speed") == pytest.approx([2, 4])

        # From there the relative paths of the notebook and the output lead nowhere.
        client.run(os.chdir, str(tmp_path / "elsewhere"))
        options = "-p", "diary", diary, "-p", "hold", 0, "--scheduler", cluster.scheduler_address
        process = launch("sweep", toy, "--vary", "k=0:2:3", *options, "-o", "out")
        k, kernel, worker = until(lambda: starts(diary))[0]
        assert worker in client.run(os.getpid).values()
        os.kill(worker, signal.SIGKILL)
        until(lambda: ended(kernel))
        (diary / "hold").unlink()
        text = process.communicate(timeout=300)[0]
    assert process.returncode == 1 and "2 ok, 1 failed" in text
    assert [row["inverse"] for row in table("out")] == ["", "1.0", "0.5"]
    assert Counter(each for each, *_ in starts(diary)) == {0: 1, 1: 1, 2: 1} | {k: 2}
    assert Path("out/points/00002/toy.ipynb").exists() and not os.listdir("elsewhere")


def test_no_scheduler(cli, toy):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, text = cli("sweep", toy, "--vary", "k=1", "--scheduler", address, "-o", "out")
    assert status == 2 and "No Dask scheduler answers" in text


def test_a_worker_with_another_version_runs_nothing(instant):
    assert "Install 0.0.1 there" in campaign._run("0.0.1", "", {}, None).reason and not instant
