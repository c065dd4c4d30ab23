import contextlib
import copy
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femrel
from femrel import InputError

TEXT = """
title = "Kade Één"
target_beta = 3.8
correlations = [["R", "S", 0.5]]

[constants]
factor = 2

[variables.R]
distribution = "normal"
mean = 20
std = 2
characteristic = 17

[variables.S]
distribution = "normal"
mean = 5
cov = 0.2

[derived]
load = "factor * S"

[limit_states.wall]
g = "R - load"

[analysis]
method = "form"
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "study.toml"
    path.write_bytes(text.encode(encoding))
    return femrel.load_study(path)


def test_file_and_python_give_the_same_study(tmp_path):
    built = femrel.Study(**tomllib.loads(TEXT))
    assert built.digest() == load(tmp_path, TEXT).digest()
    assert femrel.run(built).limit_states["wall"].beta == pytest.approx(5.0, abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_study_saved_by_notepad_reads_the_same(tmp_path, encoding):
    saved = TEXT.replace("\n", "\r\n").replace("mean = 20", "mean\N{NO-BREAK SPACE}= 20")
    assert load(tmp_path, saved, encoding).tables == load(tmp_path, TEXT).tables


def test_variables_and_correlations_from_tables(tmp_path):
    rows = "Name;Distribution;Mean;CoV;Std;Characteristic\nR;Normal;20;;2,0;17\nS;normal;5;20%;;\n"
    (tmp_path / "soil.csv").write_text(rows, encoding="utf-8")
    (tmp_path / "rho.csv").write_text("a;b;rho\nR;S;0,5\n", encoding="utf-8")
    tables = tomllib.loads(TEXT) | {"variables": "soil.csv", "correlations": "rho.csv"}
    assert femrel.Study(folder=tmp_path, **tables).tables == load(tmp_path, TEXT).tables


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("mean = 20", "maen = 20", "variables.R.maen: unknown key. Did you mean 'mean'"),
        (
            "[limit_states.",
            "[limit_state.",
            "limit_state: unknown key. Did you mean 'limit_states'",
        ),
        ('"normal"', '"normall"', "variables.R.distribution: .* Did you mean 'normal'"),
        ("R - load", "R - Load", "limit_states.wall.g: unknown name 'Load'. Did you mean 'load'"),
        ('"form"', '"from"', "analysis.method: .* Did you mean 'form'"),
        ('["R", "S"', '["R", "s"', "correlations.* Did you mean 'S'"),
        ("0.5]]", "1.0]]", "make the other a formula"),
        ("factor * S", "factor * load", "circular definition, load → load"),
        ("factor = 2", "R = 2\nfactor = 2", "constants.R: is also in variables"),
        ("R - load", "R > load", "is a condition"),
        ("R - load", "R - [1, 2]", "gives 2 values"),
        ("R - load", "sqrt(S - R)", "no finite value"),
        ("R - load", "factor", "no limit state or input reads a random variable"),
        ("mean = 20", "mean = nan", "variables.R.mean: should be a finite number"),
        ("mean = 20", "mean = 20,5", "(?s)line 11.*decimals with a point"),
        ("cov = 0.2", "cov = 20%", "as a fraction"),
        ("title", "format = 2\ntitle", "newer femrel"),
        ("[analysis]", '[systems.all]\nseries = ["wal"]\n[analysis]', "Did you mean 'wall'"),
        ("[analysis]", '[model]\nadapter = "plaxs"\n[analysis]', "Did you mean 'plaxis'"),
    ],
)
def test_fault_gets_its_place_and_its_mend(tmp_path, old, new, said):
    with pytest.raises(InputError, match=said):
        load(tmp_path, TEXT.replace(old, new))


def test_faults_are_reported_together(tmp_path):
    text = TEXT.replace("std = 2", "").replace("R - load", "R - lod").replace("* S", "* T")
    with pytest.raises(InputError, match=r"(?s)variables\.R.*derived\.load.*limit_states\.wall"):
        load(tmp_path, text)


def test_contradicting_correlations_name_just_the_variables_involved():
    variables = {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "abcde"}
    pairs = [("a", "c", 0.9), ("c", "e", 0.9), ("a", "e", -0.9), ("a", "b", 0.1)]
    with pytest.raises(InputError, match="between a, c, e contradict"):
        femrel.Study(variables=variables, correlations=pairs, limit_states={"g": "a+b+c+d+e"})


def test_alpha_is_that_of_the_correlated_scores_in_any_order():
    tables = tomllib.loads(TEXT.replace("std = 2", "std = 4"))
    first = femrel.run(femrel.Study(**tables)).limit_states["wall"]
    tables["variables"] = dict(reversed(tables["variables"].items()))
    assert femrel.run(femrel.Study(**tables)).limit_states["wall"].alpha == first.alpha
    scores = np.array([[1, 0.5], [0.5, 1]]) @ [4, -2]
    expected = scores / np.linalg.norm(scores)
    assert [first.alpha["R"], first.alpha["S"]] == pytest.approx(expected, abs=1e-5)


def _places(table, path=()):
    for key, value in table.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from _places(value, (*path, key))


_TABLES = tomllib.loads(TEXT)
_PLACES = [
    *_places(_TABLES),
    *(("variables", "R", key) for key in ("lower", "upper", "shift", "fractile", "cov")),
    *((key,) for key in ("model", "inputs", "mock", "systems", "format")),
    ("analysis", "start"),
]
_VALUES = st.recursive(
    st.one_of(
        st.floats(),
        st.integers(),
        st.booleans(),
        st.sampled_from(["", "R", "weibull", "beta", "uniform", "lognormal", "gumbel", 10**400]),
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["R", "g", "adapter", "series"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, database=None, max_examples=500)
@given(st.lists(st.tuples(st.sampled_from(_PLACES), _VALUES), min_size=1, max_size=3))
def test_any_damaged_study_loads_or_gives_a_clear_error(changes):
    tables = copy.deepcopy(_TABLES)
    for (*path, key), value in sorted(changes, key=lambda change: -len(change[0])):
        table = tables
        for step in path:
            table = table[step]
        table[key] = value
    with contextlib.suppress(InputError):
        space = femrel.Study(**tables).space
        assert np.isfinite(list(space.point(np.zeros(space.dimension)).values())).all()


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text('[]"=.,\n\\ a1#', max_size=4))
def test_any_damaged_text_loads_or_gives_a_clear_error(tmp_path_factory, at, cut, put):
    with contextlib.suppress(InputError):
        study = load(tmp_path_factory.getbasetemp(), TEXT[:at] + put + TEXT[at + cut :])
        assert study.tables.limit_states
