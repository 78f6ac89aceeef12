import pytest
from support import ROOT

import fsr_rs as fsr
from fsr_rs._cli import main

RATCHETS = [fsr.Ratchet(load=1.5, pawl_mass=0.125), fsr.Ratchet(load=-2, pawl_mass=1e-3)]
CLEAN = "load,pawl_mass\n1.5,0.125\n-2,1e-3\n"
TOML = "[ratchet]\npawl_mass = 1\n\n[sweep]\nload = [0.5, 1]\n\n[run]\nduration = 500\nseed = 3\n"


@pytest.fixture
def read(tmp_path):
    def read(content, suffix=".csv"):
        path = tmp_path / f"study{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fsr.read_study(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
        ),
        f"Étude n° 3 – cliquets\n\n{CLEAN}".encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'load,pawl_mass\n"1,5","0,125"\n"-2","1E-03"',
        "Load,,\n,,\n Load , Pawl Mass ,\n1.5, .125,\n,,\n# light\n\u22122,0.001,\n\n",
        "F;m_p\n+1,50;0,125\n-2;0,001\n",
    ],
)
def test_a_csv_as_people_save_it_gives_the_same_ratchets(read, content):
    assert read(content).ratchets == RATCHETS


def test_the_papers_symbols_are_names(read):
    (ratchet,) = read("F,T1,T₂,m,mp,γ1,gamma_2,k,h,x0,θ\n1,2,3,4,5,6,7,8,9,10,11").ratchets
    assert list(vars(ratchet).values()) == [*range(1, 12), 0, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("load\n", "line 1: there are no ratchets"),
        ("1,2\n3,4\n", "line 1: expected a header"),
        ("title\nlaod\n1\n", "line 2: .*did you mean 'load'"),
        ("load,colour\n1,2\n", "line 1: unknown field 'colour'"),
        ("load,stifness\n1,high\n", "line 1: .*did you mean 'stiffness'"),
        ("load,seed\n1,2\n", "line 1: .*give it as a flag"),
        ("name,load\na,1\n#2,2\n", "line 3: .*a label or a comment"),
        ("name,load\na,1\nb,2\nTotal,3\n", "line 4: .*spreadsheet's sum"),
        ("load,F\n1,2\n", "line 1: load is named twice"),
        ("load,mp\n1,1\n\n2,\n", "line 4: pawl_mass has no value"),
        ("load,mp\n1,5,0,1\n", "line 2: .*decimal commas"),
        ("load,mp\n1,heavy\n", "line 2: pawl_mass must be a finite number"),
        ("load,mp\n1,1\n#DIV/0!,1\n", "line 3: load must be a finite number"),
        ("load\n1\n#N/A\n", "line 3: load must be a finite number"),
        ("load,mp\n1,1\n####,1\n", "line 3: load must be a finite number"),
        ("load,mp\n1,-1\n", "line 2: pawl_mass must be zero or more"),
        ("load;k\n1;1,000\n", "line 2: '1,000' could be 1000"),
        ("load;k\n1,5;1.000\n", "line 2: '1.000' could be 1000"),
        ("T1,3\nload,mp\n1,1\n", "line 1: values above the header"),
        ("load\n1\n1.0\n", "line 3: the same ratchet as on line 2"),
        ("load\n1\nload\n2\n", "line 3"),
        ("load\n1\nload,mp\n2,1\n", "line 2: values above"),
        (b"PK\x03\x04", "save it as CSV"),
        pytest.param("load\n" + "1\n" * 5_000_000, "limit of 8 MiB", id="huge"),
    ],
)
def test_a_wrong_csv_is_refused_by_line(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        TOML,
        TOML.replace("\n", "\r\n").encode("utf-16"),
        ("My thèse, chapter 2\n" + TOML).encode("cp1252"),
        'Pawl Mass = 1\nF = "0.5:1:2"\nDuration = 500\nseed = "0x3"\n',
        "mp = 1\n[[ratchets]]\nF = 0.5\n[[ratchets]]\nF = 1\n[Run]\nduration = 5e2\nseed = 3\n",
    ],
)
def test_a_toml_in_any_dress_gives_the_same_study(read, content):
    expected = fsr.Study(fsr.sweep(pawl_mass=1, load=[0.5, 1]), {"duration": 500, "seed": 3})
    assert read(content, ".toml") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# nothing\n", "empty"),
        ("[run]\n\nduraton = 5\n", "line 3: .*did you mean 'duration'"),
        ("[sweeps]\nload = 1\n", "line 1: .*did you mean 'sweep'"),
        ("laod: 3\nmp = 1\n", "line 1: this is not valid TOML"),
        ("mp = 1\nload = 1,5\n", "line 2: .*decimal point"),
        ('load = "1,5"\n', "line 1: .*one load or two"),
        ("load = 1\nF = 2\n", "line 2: load is given twice"),
        ("[[ratchet]]\nmp = 1\n[[ratchet]]\nmp = -1\n", "line 4: pawl_mass must be zero"),
        ("[[ratchet]]\nmp = 1\n[sweep]\nmp = [2]\n", r"line 2: .*here and in \[sweep\]"),
        ("load = []\n", "line 1: the sweep of load is empty"),
        ("load = 1\nheight = 5\n", "line 2: the ramp"),
        ("[run]\nseed = true\n", "line 2: seed must be a number"),
    ],
)
def test_a_wrong_toml_is_refused_by_line(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, ".toml")


def test_flags_override_the_file(read, tmp_path):
    study, out = read(TOML, ".toml"), tmp_path / "out.parquet"
    flags = ["--load", "0.2", "--precision", "0.3", "--method", "direct", "--out", str(out)]
    assert main(["run", str(tmp_path / "study.toml"), *flags]) == 0
    assert fsr.load(out).select("load", "pawl_mass", "seed", "converged").rows() == [
        (0.2, 1, 3, True)
    ]
    assert study.run(load=0.2, precision=0.3, method="direct").equals(fsr.load(out))


def test_the_shipped_studies_read():
    study = fsr.read_study(ROOT / "examples/fig3_full_length.toml")
    assert study.settings["duration"] * study.settings["trajectories"] == 2e12
    assert fsr.read_study(ROOT / "examples/pawls.csv").ratchets[2].pawl_damping == 0.02


def test_labels_are_carried_to_the_results(read, tmp_path):
    study = read("Run ID;F;mp;Remarks\n007;0,5;1;first, slow\n1.000;1;1;\n")
    short = {"duration": 50, "trajectories": 8}
    study.run(out=tmp_path / "out.csv", **short)
    assert fsr.load(tmp_path / "out.csv")[:, -2:].rows() == [
        ("007", "first, slow"),
        ("1.000", None),
    ]
    assert study.run(stiffness=[5, 6], **short)["Run ID"].to_list() == ["007"] * 2 + ["1.000"] * 2
    assert study.run(load=2, **short)["Run ID"].to_list() == [None]


def test_labels_in_a_guessed_code_page_get_a_warning(read):
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        assert list(read("F,note\n1,thèse".encode("cp1252")).labels.values()) == [{"note": "thèse"}]


def test_a_range_in_equal_ratios_and_a_name_in_capitals(read):
    study = read('[sweep]\nmp = "1e-3:1:4:log"\n[run]\nintegrator = "EXACT"\n', ".toml")
    assert study == fsr.Study(fsr.sweep(pawl_mass=[1e-3, 0.01, 0.1, 1]), {"integrator": "exact"})
