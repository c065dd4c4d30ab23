import pytest

from femrel.errors import InputError
from femrel.files.study_tables import read_correlations

EXPECTED = {frozenset({"phi", "gamma"}): 0.5, frozenset({"phi", "c"}): -0.65}
PAIRS = "phi,gamma,0.5\nphi,c,-0.65\n"
SQUARE = ",phi,gamma,c\nphi,1,0.5,-0.65\ngamma,0.5,1,0\nc,-0.65,0,1\n"
FORMS = {
    "pairs": "first,second,rho\n" + PAIRS,
    "no header": PAIRS,
    "any header": "x,y,z\n" + PAIRS,
    "long header": "Variable 1,Variable 2,Correlation coefficient [-]\n" + PAIRS,
    "title, decimal commas": "Correlations;2024\n\nA;B;ρ\nphi;gamma;0,5\n\nphi;c;−0,65\nSee CPT",
    "coefficient first": "r,a,b\n50%,phi,gamma\n-65%,phi,c",
    "coefficient between": "a,rho,b\nphi,0.5,gamma\nphi,-0.65,c",
    "numbered, with notes": "no,a,b,rho,source\n1,phi,gamma,0.5,lab\n2,phi,c,-0.65,",
    "both ways": PAIRS + "gamma,phi,0.5",
    "square": SQUARE,
    "square, decimal commas": "Matrix\n\n" + SQUARE.replace(",", ";").replace(".", ","),
    "corner and capitals": SQUARE.replace(",phi,gamma,c", "name,PHI,GAMMA,C"),
    "square with notes": SQUARE.replace("\n", ",note\n"),
    "lower": ",phi,gamma,c\nphi,1\ngamma,0.5,1\nc,-0.65,,1",
    "upper": ",phi,gamma,c\nphi,1,0.5,-0.65\ngamma,-,1,0\nc,sym.,-,1",
    "no diagonal": ",phi,gamma\ngamma,0.5\nc,-0.65,0",
}


@pytest.fixture
def correlations(tmp_path):
    def read(text):
        (tmp_path / "rho.csv").write_text(text, encoding="utf-8")
        return read_correlations(tmp_path, "rho.csv")

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_pairs(correlations, form):
    pairs = correlations(FORMS[form])
    assert len(pairs) == 2
    assert {frozenset(names): rho for *names, rho in pairs} == EXPECTED


def test_variables_named_like_headers(correlations):
    assert correlations("a,b,rho\na,b,0.5\nr,rho,0.2") == [("a", "b", 0.5), ("r", "rho", 0.2)]
    assert correlations("r,rho,0.2") == [("r", "rho", 0.2)]


def test_header_alone_means_none(correlations):
    assert correlations("first,second,rho\n") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE.replace("gamma,0.5", "gamma,0.4"), r"row 3, 'gamma' with 'phi'.*0\.4.*0\.5"),
        (SQUARE.replace("gamma,0.5,1", "gamma,0.5,0"), "1 with itself"),
        (SQUARE.replace("-0.65\n", "high\n"), "row 2.*'high' is not a number"),
        ("phi,gamma,50", "row 1.*from -1 to 1"),
        ("phi,gamma,0,5", "row 1: holds more than one number"),
        ("a,b,rho\nphi,gamma,0,5", "row 2.*decimal comma"),
        ("phi,gamma,0.5x\nphi,c,0.1", r"row 1.*'0\.5x' is not a number"),
        ("a,b,rho\nphi,gamma,\nphi,c,0.1", "row 2.*has no coefficient"),
        (PAIRS + "phi,,0.1", "row 3: the name of a variable is missing"),
        ("name,distribution,mean\nphi,normal,0.5", "holds no correlations"),
    ],
)
def test_message_names_place_and_cause(correlations, text, message):
    with pytest.raises(InputError, match=message):
        correlations(text)
