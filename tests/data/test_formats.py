"""The formats and layouts of the field, and the pairing of their rows."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from rsupport import embedded_r

import pycovtest as ct
from pycovtest.data.prepare import prepare

N = 30
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 3)), [f"s{k}" for k in range(N)], list("abc"))
Y = pd.DataFrame({f"y{k}": 2 * X["a"] + RNG.normal(size=N) for k in range(3)})
TABLE = X.round(3).reset_index(drop=True).assign(site=np.resize(["north", "été", "far east"], N))
TABLE.loc[4, "b"], TABLE.loc[7, "site"] = np.nan, None


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    with open("table", "wb") as file:
        file.write(text if isinstance(text, bytes) else text.encode())
    return ct.read_table("table", **options)


def codes(frame):
    return {note.code for note in frame.attrs["notes"]}


def in_r(code, *packages):
    """With X, Y and the table at hand. R need not share this process's folder."""
    for name, frame in {"X": X, "Y": Y}.items():
        frame.to_csv(f"{name}.csv")
    start = 'X <- read.csv("X.csv", row.names = 1); Y <- read.csv("Y.csv", row.names = 1)'
    return embedded_r(*packages).r(f"local({{ {start}; x <- as.matrix(X); y <- Y$y0; {code} }})")


WRITERS = {
    "Stata 10": lambda: TABLE.to_stata("table", write_index=False, version=114),
    "Stata 14": lambda: TABLE.to_stata("table", write_index=False, version=118),
    "SPSS": lambda: pyreadstat.write_sav(TABLE, "table"),
    "compressed SPSS": lambda: pyreadstat.write_sav(TABLE, "table", compress=True),
    "SAS transport": lambda: pyreadstat.write_xport(TABLE, "table"),
    "zip": lambda: TABLE.to_csv("table", index=False, compression="zip"),
    "Parquet with labels": lambda: TABLE.set_axis(X.index).to_parquet("table"),
    "row names in a column": lambda: TABLE.rename_axis("rownames").to_csv("table"),
}


@pytest.mark.parametrize("way", WRITERS)
def test_ways_of_saving_a_table_with_a_factor(way):
    WRITERS[way]()
    assert_frame_equal(ct.read_table("table"), TABLE)


@pytest.mark.parametrize("way", ["Stata 14", "SPSS", "SAS transport", "zip", "Parquet with labels"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, way):
    WRITERS[way]()
    with pytest.raises(ct.InputError, match="Cannot read table"):
        read((tmp_path / "table").read_bytes()[:-333])


def test_a_sas_data_set():
    in_r('suppressWarnings(haven::write_sas(X, "table"))', "haven")
    assert_frame_equal(ct.read_table("table"), X.reset_index(drop=True))


def test_declared_missing_values_and_labels_of_spss_and_stata():
    frame = pd.DataFrame({"income": [5.0, -99, 7, 995], "region": [1.0, 2, 3, 1]})
    labels = {"income": {-99: "Refused"}, "region": {1: "North", 2: "South"}}
    missing = {"income": [-99, {"lo": 990, "hi": 999}]}
    pyreadstat.write_sav(frame, "d.sav", variable_value_labels=labels, missing_ranges=missing)
    found = ct.read_table("d.sav")
    assert_allclose(found.T, [[5, np.nan, 7, np.nan], [1, 2, 3, 1]])
    declared, labelled = found.attrs["notes"]
    assert "'income'" in declared and "numbers: 'region'. " in labelled and "--factor" in labelled
    frame.astype(int).to_stata(
        "d.dta", write_index=False, value_labels={"region": labels["region"]}
    )
    assert codes(ct.read_table("d.dta")) == {"labelled_codes"}


@pytest.mark.parametrize("gap", [" \t", "\t\t", "   "])
def test_any_white_space_separates(gap):
    rows = [f'{k}.5{gap if k % 3 else " "}{k % 7}\t"car {k % 2}"' for k in range(12)]
    frame = read("\n".join(["y\tx name", *rows]))
    assert frame.iloc[8].tolist() == [8.5, 1, "car 0"] and list(frame) == ["y", "x", "name"]


def test_spaces_within_the_fields_of_a_tab_separated_file_stay():
    assert read("my x\ty\nu\t1\t2\nv\t3\t4\n").columns.tolist() == ["my x", "y"]
    assert read("a b\tc\n1 234\t5\n2 345\t6\n")["a b"].tolist() == ["1 234", "2 345"]


def test_thousands_separators_that_cannot_be_decimal_marks():
    assert read('a,b\n"3,538.96",1\n987.5,2\n')["a"].tolist() == [3538.96, 987.5]
    assert read("a;b\n3.538,96;1,5\n987;2\n")["a"].tolist() == [3538.96, 987]
    assert read("a;b\n3\xa0538,96;1,5\n987;2\n")["a"].tolist() == [3538.96, 987]
    assert read("a\tb\n1,234\t2\n987\t3\n", decimal=".")["a"].tolist() == [1234, 987]


@pytest.mark.parametrize(
    "text",
    [
        "54,male,2.04,0.28\n57,female,-2.56,0.7\n23,female,0.42,-0.44\n",
        "p1,male,2.04\np2,male,-2.56\np3,female,0.42\n",
        "54,?,male\n57,1,female\n23,2,male\n",
        "yes,male\nno,female\nyes,male\n",
    ],
)
def test_a_file_without_a_header_is_refused(text):
    with pytest.raises(ct.InputError, match="Add a header line"):
        read(text)


def test_columns_may_be_named_by_numbers():
    assert list(read("id,kind,400,402\np1,u,0.1,0.2\np2,u,0.3,0.1\n"))[2:] == ["400", "402"]


def test_na_matches_a_number_however_it_is_written_and_in_any_format():
    frame = pd.DataFrame({"a": [-99.0, 1, 2], "b": ["3", "miss", "4"], "g": ["u", "v", "miss"]})
    for content in (frame.to_csv(index=False), frame.to_parquet()):
        found = read(content, na=[-99, "miss"])
        assert found.isna().to_numpy().tolist() == np.eye(3, dtype=bool).tolist()
        assert found["b"].dtype == float


def test_encoding():
    text = "a,město\n1,Plzeň\n2,Brno\n"
    assert read(text.encode("cp1250"), encoding="cp1250")["město"].tolist() == ["Plzeň", "Brno"]
    assert list(read(text.encode("utf-8-sig"), encoding="UTF8")) == ["a", "město"]
    for encoding, words in (("utf-8", "not valid utf-8"), ("rot13", "not an encoding")):
        with pytest.raises(ct.InputError, match=words):
            read(text.encode("cp1250"), encoding=encoding)


@pytest.mark.parametrize(
    "save",
    [
        lambda t: t.to_csv(),
        lambda t: t.to_csv(sep="\t", index_label="gene"),
        lambda t: t.to_csv(sep=" ", index_label=False, na_rep="NA"),
        lambda t: t.to_csv(header=False),
        lambda t: t.set_axis(X.index, axis=1).to_csv(index_label="gene"),
    ],
)
def test_variables_in_rows(save):
    for table in (TABLE, TABLE[["a", "b", "c"]]):
        assert_frame_equal(read(save(table.T), transpose=True), table)


def test_a_table_that_looks_transposed_gets_a_hint():
    genes = X.T.set_axis([f"GSM{k}" for k in range(N)], axis=1)
    assert_frame_equal(read(genes.to_parquet(), transpose=True), X.reset_index(drop=True))
    frame = read(genes.to_csv())
    assert "looks_transposed" in codes(frame)
    with pytest.raises(ct.InputError, match=r"A row has that name.*--transpose"):
        prepare("a ~ .", data=frame)


@pytest.mark.parametrize(
    "code",
    [
        'saveRDS(list(x = x, y = y), "table")',
        'ex <- list(x = x, y = y, note = "text"); save(ex, file = "table")',
        'X <- x; save(X, y, file = "table")',
        'save(X, y, file = "table")',
        'y <- cbind(y); folds <- rep(1:3, 10); save(x, y, folds, file = "table")',
        'saveRDS(list(x = Matrix::Matrix(x, sparse = TRUE), y = y), "table")',
        'saveRDS(list(x = unname(x), y = y), "table")',
        'saveRDS(data.frame(y = y, x = I(x)), "table")',
    ],
)
def test_a_matrix_with_its_outcome(code):
    in_r(code, "Matrix")
    design = prepare("y ~ .", data=ct.read_table("table"))
    assert_allclose(design.x, X)
    assert_allclose(design.y, Y["y0"])


def test_a_data_frame_takes_no_stray_vector():
    in_r('d <- X; fitted <- y; save(d, fitted, file = "table")')
    assert list(ct.read_table("table")) == ["a", "b", "c"]


def test_matrix_and_surv_columns_are_as_in_r():
    data = in_r(
        "d <- data.frame(w = y); d$m <- x; d$s <- survival::Surv(exp(y), X$b < 1)\n"
        'd$left <- survival::Surv(exp(y), X$b < 1, type = "left"); saveRDS(d, "table"); d',
        "survival",
    )
    for source in (ct.read_table("table"), data):
        assert prepare("w ~ m", data=source).names == ("ma", "mb", "mc")
        assert prepare("w ~ . - s - left - mb", data=source).names == ("ma", "mc")
        design = prepare("s ~ . - left", data=source, adjust="m")
        assert (design.family.name, design.names) == ("cox", ("w", "ma", "mb", "mc"))
        assert_allclose(design.outcome.status, X["b"] < 1)
        assert design.fixed.tolist() == [1, 2, 3]
        with pytest.raises(ct.InputError, match="Only right censoring"):
            prepare("left ~ m", data=source)
    expected = ct.covariance_test(X, np.exp(Y["y0"]), family="cox", status=X["b"] < 1).table
    frame = ct.read_table("table").drop(columns=["w", "lefttime", "leftstatus"])
    for arguments in ((frame, "s"), (data.rx2("m"), data.rx2("s"))):
        assert_allclose(ct.covariance_test(*arguments).table["statistic"], expected["statistic"])
    listed = in_r("list(x = x, y = y)")
    assert prepare("y ~ x", data=listed).names == ("xa", "xb", "xc")


def test_a_parquet_folder_keeps_the_order_of_its_parts(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "_SUCCESS").touch()
    for k in range(15):
        Y[2 * k : 2 * k + 2].to_parquet(f"parts/part.{k}.parquet")
    assert_frame_equal(ct.read_table("parts"), Y.reset_index(drop=True))
    assert_frame_equal(ct.covariance_test(X, "parts").table, ct.covariance_test(X, Y).table)
    X.to_parquet("parts/other.parquet")
    with pytest.raises(ct.InputError, match="different columns"):
        ct.read_table("parts")


def test_a_partitioned_folder_has_its_keys_as_a_factor():
    TABLE.dropna().to_parquet("parts", partition_cols="site", index=False)
    frame = ct.read_table("parts")
    assert "partitioned" in codes(frame)
    found, expected = (t.astype({"site": str}).sort_values("a") for t in (frame, TABLE.dropna()))
    assert found.to_numpy().tolist() == expected.to_numpy().tolist()


def test_parquet_outcomes_keep_the_nulls_and_the_order_of_categories():
    cases = Y.apply(lambda c: pd.Categorical(np.where(c > 0, "case", "no"), ["no", "case"]))
    cases.iloc[3:8, 1] = np.nan
    cases.to_parquet("y.parquet")
    with pytest.warns(ct.PycovtestWarning, match="The event is y = case"):
        found, expected = (
            ct.score_test(X, y, 0.1, family="binomial").table for y in ("y.parquet", cases)
        )
    assert_frame_equal(found, expected)
    assert found["n"].tolist() == [N] * 3 + [N - 5] * 3 + [N] * 3


def test_a_nested_parquet_column_does_not_shift_the_others():
    many = pd.DataFrame(RNG.normal(size=(N, 40)), X.index).add_prefix("y")
    nested = {"meta": [{"u": 1, "v": [{"w": 2, "z": 3}]}] * N}
    pq.write_table(pa.table(nested | {name: many[name].to_numpy() for name in many}), "y.parquet")
    with pytest.warns(ct.PycovtestWarning, match="'meta'"):
        found = ct.covariance_test(X, "y.parquet", steps=1).table
    expected = ct.covariance_test(X, many, steps=1).table
    assert found["outcome"].tolist() == list(many)
    assert_allclose(found["statistic"], expected["statistic"])


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X, Y.sample(frac=1, random_state=0)),
        (X.reset_index(drop=True), Y.reset_index(drop=True).sample(frac=1, random_state=0)),
        (X.reset_index(drop=True), Y.reset_index(drop=True)[::-1]),
        (X, Y[::-1].rename_axis("rownames").reset_index()),
    ],
)
def test_shuffled_outcomes_in_parquet_are_refused(x, y):
    y.to_parquet("y.parquet")
    with pytest.raises(ct.InputError, match=r"row names of y\.parquet"):
        ct.covariance_test(x, "y.parquet")


def test_labels_that_agree_or_are_absent_are_accepted():
    expected = ct.covariance_test(X, Y).table
    X.to_csv("x.csv")
    for x in (X, X.reset_index(drop=True), ct.read_table("x.csv")):
        for index in (True, False):
            Y.to_parquet("y.parquet", index=index)
            assert_frame_equal(ct.covariance_test(x, "y.parquet").table, expected)


def test_frames_remember_the_row_names_of_their_files():
    in_r('saveRDS(X, "x.rds"); saveRDS(Y[30:1, ], "y.rds"); write.csv(Y[30:1, ], "y.csv")')
    x = ct.read_table("x.rds")
    for y in (ct.read_table("y.rds"), ct.read_table("y.csv"), ct.rbridge.read_rds("y.rds")):
        for outcome in (y, y["y0"]):
            with pytest.raises(ct.InputError, match="row 1 is 's29', against 's0'"):
                ct.covariance_test(x, outcome)
    x.to_parquet("again.parquet")
    assert_frame_equal(ct.read_table("again.parquet"), x)
    in_r('y <- setNames(y, rownames(x))[30:1]; save(x, y, file = "table")')
    with pytest.raises(ct.InputError, match="row names of y are not those of x"):
        ct.read_table("table")


def test_rs_objects_in_another_order_get_a_warning():
    with pytest.warns(ct.PycovtestWarning, match="different orders"):
        ct.covariance_test(in_r("X"), in_r("Y[30:1, ]"))
    assert ct.covariance_test(in_r("x"), in_r("as.matrix(Y)")).outcomes == 3
