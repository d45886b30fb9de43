import json
import random
import warnings
from pathlib import Path

import pytest

import invasionwaves as iw
from invasionwaves.batch.case import Case
from invasionwaves.batch.chapters import Source
from invasionwaves.model.files import entries

PLAIN = """\
# A case
k: 0.001
count: 10
flag: true
label: no
sizes: [-1.5, 2]
rates:
  u: u*(1-u)
  δ: -2.5
"""
MEANT = {
    "k": 0.001,
    "count": 10,
    "flag": True,
    "label": "no",
    "sizes": [-1.5, 2.0],
    "rates": {"u": "u*(1-u)", "δ": -2.5},
}


@pytest.fixture
def values(toy):
    source = Source(toy)

    def read(content, encoding=None):
        Path("case.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Case(source, entries.read(Path("case.yaml"), encoding, source.parameters)).given

    return read


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(values, encoding, ending):
    assert values(PLAIN.replace("\n", ending).encode(encoding)) == MEANT


@pytest.mark.parametrize(
    "old, new",
    [
        ("\n  ", "\n\t"),
        ("  δ", "\tδ"),
        (PLAIN, f"```yaml\n{PLAIN}```"),
        ("# A", "// A"),
        (": ", ":\t"),
        (": ", " : "),
        (" ", "\u00a0"),
        ("\n", " \t\n\n"),
        ("# A case", "---"),
        ("# A case", "K and count for my second case\n======"),
        ("# A case", "name: mine\ndescription: Fig. 3: k = 0.001\nhold: null"),
        ("0.001", "1/1000"),
        ("0.001", "0.001 // a rate: small"),
        ("0.001", "1e-3"),
        ("0.001", "1E−3  # pasted"),
        ("0.001", "1×10⁻³"),
        ("0.001", '"0.001"'),
        ("0.001", "“.001”"),
        ("count: 10", "count: 010"),
        ("count: 10", "count: 1e1"),
        ("true", "Yes"),
        ("-1.5", "−1.5"),
        ("-2.5", "'−25e-1'"),
        (" [-1.5, 2]", "\n- -1.5\n- 2"),
    ],
)
def test_other_spellings(values, old, new):
    assert repr(values(PLAIN.replace(old, new))) == repr(MEANT)


@pytest.mark.parametrize("style", [{"indent": "\t"}, {"separators": (",", ":"), "ensure_ascii": False}])
def test_json(values, style):
    assert values(json.dumps(MEANT, **style)) == MEANT


def test_a_code_page_is_announced_where_it_matters(values):
    with pytest.warns(iw.ModelWarning, match="As cp1253, line 9 reads 'δ: -2.5'.*--encoding"):
        assert values(PLAIN.encode("cp1253")) == MEANT
    with pytest.warns(iw.ModelWarning, match="cp1252"):
        assert values("rates: {lièvre: 2×µ²}".encode("cp1252")) == {"rates": {"lièvre": "2×µ²"}}
    assert values("k: 2  # modèle à 20°".encode("cp1252")) == {"k": 2}
    assert values(b"# mod\xe8le\n" + PLAIN.encode()) == MEANT
    assert values(PLAIN.encode("cp737"), "cp737") == MEANT


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("0.001", "8,2", "line 2: .*'k'.*Use a point"),
        ("-2.5", "2,5", "line 9: .*Use a point"),
        ("0.001", "1:30", "line 2: .*must be a number"),
        ("0.001", ".nan", "line 2: .*must be a number"),
        ("0.001", "", "line 2 .*'k' has no value"),
        ("count: 10", "count: 1.5", "line 3: .*whole number"),
        ("count: 10", "k: 10", "line 3 .*'k' is also set on line 2. Keep one"),
        ("  δ", "  µ: 1\n  μ", "line 10 .*also set on line 9"),
        ("count", "cuont", "line 3: .*Did you mean 'count'"),
        ("  δ", "δ", "line 9: Unknown parameter 'δ'"),
        ("count: 10", "count:10", "line 3 .*a space after the colon"),
        ("count: 10", "count = 10", "line 3 .*name: value"),
        ("u: u*(1-u)\n  δ: ", "u:u*(1-u)\n  δ:", "line 8 .*a space after the colon"),
        ("  δ", " δ", "line 9 .*Indent"),
        ("[-1.5, 2]", "[-1,5, 2]", "line 6 .*point for decimals"),
        ("[-1.5, 2]", "1,5", "line 6: .*ambiguous"),
        ("[-1.5, 2]", "[-1.5, 2", "line 6 "),
        ("\n  u: u*(1-u)\n  δ: -2.5", " {u: 8,2}", "line 7 .*'2' has no value. Use a point"),
        ("\n  u: u*(1-u)\n  δ: -2.5", " {u: max(u, v)}", "line 7 .*quotes"),
        ("# A case", "k 8.2", "line 1 .*not an entry"),
        ("# A case", "k8.2", "line 1 .*not an entry"),
        ("0.001", "1/0", "line 2: .*divides by zero"),
        ("0.001", "1 // 3", "line 2: .*must be a number"),
        ("-2.5", "null", "line 9: 'δ' has no value"),
        ("label: no", "label: !!python/name:os.getcwd x", "line 5 .*tags"),
        ("label: no", "---", "line 6 .*second document"),
        ("label: no", "results: here.json", "line 5: .*-o"),
        ("label: no", "label: \x07", "line 5 .*not text"),
        ("u*(1-u)", "&a [*a]", "limits are"),
        pytest.param("u*(1-u)", "[" * 600 + "]" * 600, "limit", id="nesting"),
        pytest.param("# A case", "#" * 1_000_000, "limit", id="size"),
        pytest.param(PLAIN, "# nothing\n", "no parameters", id="empty"),
    ],
)
def test_a_mistake_names_its_place_and_the_fix(values, old, new, message):
    with pytest.raises(iw.ModelError, match=message):
        values(PLAIN.replace(old, new))


def test_damaged_files_are_read_or_refused_and_never_crash(values):
    draw, refused = random.Random(0), 0
    for _ in range(300):
        data = bytearray(PLAIN.encode())
        for _ in range(draw.randint(1, 3)):
            data[draw.randrange(len(data))] = draw.choice(b"\0\t\n :,-[]{}&*!|>'\"%@?#\xff\xe4")
        with warnings.catch_warnings(action="ignore"):
            try:
                json.dumps(values(bytes(data)), allow_nan=False)
            except iw.ModelError:
                refused += 1
    assert 0 < refused < 300
