import fastexcel
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlive import InputError
from outlive.sources.catalogue import catalogue, read
from outlive.sources.file import Ignored, Reading, SourceFile
from resources.files import read_file, read_folder
from tests.support import with_cell


def named(files, part):
    return next(file for file in files if part in file.name)


def test_real_files_are_known_by_content_alone(australia):
    files = [SourceFile(f"file{i}", f.content) for i, f in enumerate(read_folder(australia))]
    found = pl.DataFrame(catalogue(files, "data"))
    coverage = found.group_by("kind").agg(
        pl.len(), pl.max("first_year"), pl.min("last_year"), pl.first("ages")
    )
    assert sorted(coverage.rows()) == [
        ("cause_deaths", 11, 1968, 2016, "0 to 85+"),
        ("population", 1, 1971, 2025, "0 to 100+"),
        ("single_age_deaths", 1, 1921, 2020, "0 to 110+"),
    ]
    assert not found["simulated"].any()


def test_population_equals_the_grim_books_own_up_to_2011(real, australia):
    book = fastexcel.read_excel(australia / "grim-all-causes-combined-2017.xlsx")
    rows = book.load_sheet("Populations", header_row=None, dtypes="string").to_polars().rows()
    row = next(row for row in rows if "2011" in row)
    ours = real.population.filter(year=2011, sex="male").sort("age_from")["population"].to_list()
    assert ours == [
        float(cell) for cell in [c for c in row if c and c.isdigit() and c != "2011"][:18]
    ]


def test_the_two_sources_of_deaths_agree(real):
    totals = [t.filter(year=2000)["deaths"].sum() for t in (real.deaths, real.single_ages)]
    assert totals[0] == pytest.approx(totals[1], rel=0.01)


def test_other_real_files(shared, australia):
    other = shared / "data" / "other"
    assert read(read_file(other / "3101059.xls")).rows["year"].max() == 2018
    for name in (
        "grim-diabetes-2017.xlsx",
        "Exposures_1x1.txt",
        "Population.txt",
        "abs_life_tables_2011_2013.xls",
    ):
        assert isinstance(read(read_file(other / name)), Ignored)
    older = read_file(other / "grim-all-external-causes-of-morbidity-and-mortality-2017.xlsx")
    with pytest.raises(InputError, match="two sources for the same figures"):
        catalogue([*read_folder(australia), older], "data")
    with pytest.raises(InputError, match="mixes real files with simulated"):
        population = read_file(australia / "3101059.xlsx")
        simulated = with_cell(population.content, 1, "B6", f"Simulated {read(population).title}")
        catalogue([SourceFile("p.xlsx", simulated), *list(read_folder(australia))[1:]], "data")


def test_strays_and_copies_are_listed_and_ignored(sample_files):
    strays = [
        SourceFile("~$book.xlsx", b"lock"),
        SourceFile("notes.pdf", b"%PDF"),
        SourceFile("copy", sample_files[0].content),
    ]
    found = catalogue([*sample_files, *strays], "data")
    assert [row["kind"] for row in found[-3:]] == ["ignored"] * 3
    assert found[-1]["note"] == f"a copy of {sample_files[0].name}"


def test_a_missing_kind_of_file_is_named(sample_files):
    with pytest.raises(InputError, match="data has no ABS population"):
        catalogue([file for file in sample_files if "population" not in file.name], "data")


@pytest.mark.parametrize("kept", [0, 3, 2000, -40])
def test_a_truncated_workbook(sample_files, kept):
    with pytest.raises(InputError, match=r"book\.xlsx is not a whole Excel workbook"):
        read(SourceFile("book.xlsx", sample_files[0].content[:kept]))


@pytest.mark.parametrize(
    ("part", "sheet", "cell", "value", "message"),
    [
        ("mental", 1, "M30", "np", "Deaths!M30: 'np' is not a number"),
        ("mental", 1, "C3", "5-Sep", "Deaths!C3: '5-Sep' is not an age band"),
        ("mental", 1, "A9", "total", "Deaths!A9: 'total' is not a year"),
        ("mental", 2, "A2", "high", "'high' is not a number"),
        ("population", 2, "D9", "..", r"Data1!D9: '\.\.' is not a number"),
        (
            "population",
            1,
            "A1",
            "TABLE 52. Estimated Resident Population By Single Year Of Age, Victoria",
            "population of Victoria",
        ),
    ],
)
def test_a_bad_cell_is_named(sample_files, part, sheet, cell, value, message):
    with pytest.raises(InputError, match=message):
        read(
            SourceFile(
                "book.xlsx", with_cell(named(sample_files, part).content, sheet, cell, value)
            )
        )


def test_a_book_with_no_factor(sample_files):
    content = with_cell(named(sample_files, "mental").content, 2, "A2", "")
    assert read(SourceFile("book.xlsx", content)).comparability_factor is None


def test_hmd_text(sample_files):
    file = sample_files[-1]
    for saved in (
        file.text().replace("\n", "\r\n").encode("utf-8-sig"),
        file.text().encode("utf-16"),
    ):
        assert read(SourceFile(file.name, saved)).rows.equals(read(file).rows)
    with pytest.raises(InputError, match="may be truncated"):
        read(SourceFile("d.txt", file.content[:-12]))
    with pytest.raises(InputError, match="holds deaths for Sweden"):
        read(SourceFile("d.txt", file.content.replace(b"Simulated Australia", b"Sweden")))


@given(st.sampled_from([0, -2, -1]), st.floats(0, 1), st.binary(min_size=1, max_size=20))
def test_damage_gives_a_reading_or_our_own_error(sample_files, which, where, junk):
    file = sample_files[which]
    at = int(where * len(file.content))
    try:
        found = read(
            SourceFile(file.name, file.content[:at] + junk + file.content[at + len(junk) :])
        )
    except InputError as error:
        assert file.name in str(error)
    else:
        assert isinstance(found, Reading | Ignored)
