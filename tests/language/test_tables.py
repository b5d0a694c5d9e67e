"""Which rows of a table are parts, what is said of the others, and what a cell equals."""

import random
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import rnsdsl
from rnsdsl.language.tables.matrix import read_matrix
from tests.support import CASES, refusal

WORKBOOKS = Path(__file__).parent / "workbooks"
SUM = "sum(p.fit for p in t)"


def solved(folder, content, report=SUM, clauses="", encoding="utf-8"):
    """The value and the warnings. A slash after a space ends a row."""
    (folder / "t.csv").write_bytes(content.replace(" /", "\n").encode(encoding))
    solution = rnsdsl.loads(f'table t = "t.csv" {clauses}\nreport r = {report}', folder=folder).solve()
    return solution.reports["r"], [each.cause for each in solution.warnings]


def rows_in(warnings, words):
    assert all(words in each for each in warnings), warnings
    return [int(each.split()[1]) for each in warnings]


@pytest.mark.parametrize(
    ("content", "total", "rows"),
    [
        ("name,fit /Relay,30.33 /Pump,500.33 /Valve,10.33 /Total FIT,541.00", "540.99", [5]),
        ("name,fit /Relay,3.04e-8 /Pump,5.02e-7 /Total rate,5.3e-7", "5.324e-7", [4]),
        ("name,fit /Total,540 /Relay,30 /Pump,500 /Valve,10", 540, [2]),
        (
            "name,fit /Relay,30 /Pump,500 /Power total,530 /Valve,10 /Fan,25 /Air total,35 /Grand total,565",
            565,
            [4, 7, 8],
        ),
        ("name,fit /Power total,530 /Relay,30 /Pump,500 /Air total,35 /Valve,10 /Fan,25", 565, [2, 5]),
        ("name,fit /Lamp,7 /Relay,30 /Pump,500 /Subtotal power,530 /Fan,25", 562, [5]),
        ("name,qty,fit /Relay,2,30 /Pump,1,500 /Valve,4,10 /Total rig,7,600", 540, [5]),
        ("name,fit /Relay,30 /Pump,500 /Total,600", 530, [4]),
        ("name,fit /Relay,30 /Pump,500 /,530", 530, [4]),
        *(
            (f"name,fit /Relay,30 /Pump,500 /{name},530", 530, [4])
            for name in (
                "Gesamt",
                "Total général",
                "ИТОГО:",
                "Усього по блоку",
                "合计",
                "電源合計",
                "합계",
                "Σ",
                "Razem",
            )
        ),
        ("name;qty;fit /1;2;3 /Relay;2;30 /Pump;1;500 /1;2;3 /Valve;4;10", 540, [2, 5]),
        ("name,fit /,10^-9 /Relay,30 /Pump,500", 530, [2]),
        ("name;qty;fit /;pcs;10⁻⁹ /1;2;3 /Relay;2;30 /Pump;1;500", 530, [2, 3]),
    ],
)
def test_a_row_is_left_out_on_sure_evidence(tmp_path, content, total, rows):
    value, warnings = solved(tmp_path, content)
    assert (value, rows_in(warnings, "is left out")) == (Decimal(total), rows)


@pytest.mark.parametrize(
    ("content", "total", "rows"),
    [
        ("name,fit /Relay,30 /Pump,500 /Valve,10 /System,540", 1080, [5]),
        ("name,fit /Relay,30.3 /Pump,500.3 /Valve,10.3 /System,541", "1081.9", [5]),
        ("name,fit /Rig,540 /Relay,30 /Pump,500 /Valve,10", 1080, [2]),
        ("name,fit /Relay,30 /Pump,500 /Power,530 /Valve,10 /Fan,25 /Air,35 /Rig,565", 1695, [4, 7, 8]),
        ("name,fit /Power,530 /Relay,30 /Pump,500 /Air,35 /Valve,10 /Fan,25", 1130, [2, 5]),
        ("name,qty,fit /Relay,2,30 /Pump,1,500 /Valve,4,10 /Rig,,600", 1140, [5]),
        ("name,fit /Relay,0.9 /Pump,0.8 /Valve,0.7 /Rig,0.504", "2.904", [5]),
        ("name,fit /Relay,30 /Pump,500 /Total FIT,700", 1230, [4]),
        ("name,fit /Relay,30 /Total station,30 /Fan,7", 67, [3]),
        ("name,fit /Relay,30 /Sum,4 /Fan,7", 41, [3]),
        ("name;fit /1;2 /Relay;30 /Pump;500", 532, [2]),
        ("name,fit /Unit,1e3 /Relay,30 /Pump,500", 1530, [2]),
    ],
)
def test_a_doubtful_row_is_kept_with_a_warning(tmp_path, content, total, rows):
    value, warnings = solved(tmp_path, content)
    assert (value, rows_in(warnings, "is read as a part")) == (Decimal(total), rows)


@pytest.mark.parametrize(
    ("content", "total"),
    [
        ("name,qty,fit /Relay,1,30 /Total station,1,500 /Valve,4,10", 540),
        ("name,qty,fit /Relay,1,30 /Fan,1,20 /Total station,2,500 /Valve,4,10", 560),
        ("name,fit /Relay,30 /Sump pump,500 /Totalizer,12 /Сумматор,4", 546),
        ("name,maker,fit /Relay,Omron,30 /Oil,Total,5 /Fan,Papst,9", 44),
        ("name,fit /R1,10 /R2,20 /R3,30", 60),
        ("name,fit /Relay,３０．５ /Fan,９．５", 40),
        ("name,cost,fit /Relay,4,10 /Fan,9,20 /Pump,2,30", 60),
        ("stage,cost,fit /1,2,3 /2,5,4 /3,1,9", 16),
        ("name,fit,note /Relay,30 /Pump,500,new /Fan,7", 537),
    ],
)
def test_real_parts_get_no_warning(tmp_path, content, total):
    assert solved(tmp_path, content) == (total, [])


def test_many_subtotals_are_all_left_out_in_a_few_warnings(tmp_path):
    groups = "".join(f"A{i},{i}\nB{i},7\nGroup {i} total,{i + 7}\n" for i in range(1, 101))
    value, warnings = solved(tmp_path, "name,fit\n" + groups)
    assert (value, len(warnings)) == (5050 + 700, 5)


def test_a_short_row(tmp_path):
    _, warnings = solved(tmp_path, "name,qty,fit,cost /Relay,2,30,5 /Pump,500,100 /Valve,4,10,7")
    assert rows_in(warnings, "fewer cells") == [3]


def test_rows_are_read_exactly_and_under_the_nearest_header(tmp_path):
    content = "name,fit /Relay,30 /Sum,30 / /fit,name /8,Fan /9,Pump"
    assert solved(tmp_path, content, clauses="rows 2..3") == (60, [])
    assert solved(tmp_path, content, clauses="rows 6..7") == (17, [])


@pytest.mark.parametrize(
    ("clauses", "cause"),
    [("rows 1..2", "header of t.csv is row 1"), ("rows 8..9", "are empty"), ('sheet "A"', "not a workbook")],
)
def test_a_wrong_clause_says_why(tmp_path, clauses, cause):
    with pytest.raises(rnsdsl.ModelError, match=cause):
        solved(tmp_path, "name,fit /Relay,30", clauses=clauses)


@pytest.mark.parametrize("filler", [0, 100])
def test_a_filter_that_misses_a_row_by_letter_case(tmp_path, filler):
    content = "stage,fit /pump,10 /Pump,25" + " /fan,1" * filler
    value, [warning] = solved(tmp_path, content, 'sum(sum(p.fit for p in t where p.stage == s) for s in ["pump"])')
    assert value == 10 and 'letter case from "Pump" in row 3' in warning
    assert solved(tmp_path, content, 'sum(if p.stage == "pump" then 1 else 0 for p in t)')[1] == [warning]
    both = 'sum(p.fit for p in t where p.stage == "pump" or p.stage == "Pump")'
    assert solved(tmp_path, content, both) == (35, [])
    assert solved(tmp_path, content, "sum(p.fit for p in t where p.stage == t[1].stage)") == (10, [])


def test_a_filter_that_meets_an_error_cell(tmp_path):
    _, [warning] = solved(tmp_path, "stage,fit /pump,10 /#N/A,25", 'sum(p.fit for p in t where p.stage == "pump")')
    assert "#N/A in row 3" in warning


def test_a_cell_equals_the_text_that_it_was_written_as(tmp_path):
    content = "code,fit /0402,1 /402,20 /1E3,300 /1000,4000 /1.10,7 /1.1,900 /2.0,11 /SO8,5"
    codes = '["0402", "402", "1E3", "1000", "1.10", "1.1", "2", "SO8", "1.100"]'
    report = f"[sum(p.fit for p in t where p.fit > 0 and p.code == s) for s in {codes}]"
    assert solved(tmp_path, content, report) == ((1, 20, 300, 4000, 7, 900, 11, 5, 0), [])
    assert solved(tmp_path, content, '[t[1].code == "0402", t[3].code + 1]') == ((True, 1001), [])
    assert "row 3" in solved(tmp_path, content, 'len([p for p in t where p.code != "0402"])')[1][0]


@pytest.mark.parametrize(
    ("encoding", "column", "names"),
    [
        ("gbk", "失效率", ("继电器", "冷却水泵")),
        ("cp950", "失效率", ("繼電器", "冷卻水泵")),
        ("cp932", "故障率", ("リレー", "冷却ポンプ")),
        ("cp949", "고장률", ("계전기", "냉각 펌프")),
        ("cp1251", "вiдмови", ("Вiсь", "Лiчильник")),
        ("cp866", "вiдмови", ("Вiсь", "Лiчильник")),
        ("cp1252", "durée", ("Kühler", "Ölpumpe 80°C")),
    ],
)
def test_windows_encodings_with_and_without_the_models_own_words(tmp_path, encoding, column, names):
    for name in (column, "fit"):
        content = f"name,{name} /{names[0]},30 /{names[1]},500"
        got = solved(tmp_path, content, f"[[p.name, p.{name}] for p in t]", encoding=encoding)
        assert got == (((names[0], 30), (names[1], 500)), [])


def test_a_latin_i_in_a_ukrainian_header(tmp_path):
    assert solved(tmp_path, "Назва;Кiлькiсть /Реле;3", "t[1].кількість", encoding="cp1251") == (3, [])


def test_a_cell_that_is_too_long(tmp_path):
    with pytest.raises(
        rnsdsl.ModelError, match=r"row 3 of t\.csv has a cell longer than the limit of 131,072 characters \("
    ):
        solved(tmp_path, f"name,fit,note /Relay,30,a /Pump,500,{'x' * 140_000}")


@pytest.mark.parametrize("name", ["parts.xlsx", "parts.xls", "parts.ods"])
def test_each_kind_of_workbook(name):
    table = f'table t = "{name}"'
    tests = ('p.stage == "pump"', 'p.package == "0402"', 'p.package == "402"')
    report = ", ".join(f"sum(p.fit for p in t where {test})" for test in tests)
    solution = rnsdsl.loads(f"{table} report r = [{report}]", folder=WORKBOOKS).solve()
    assert (solution.reports["r"], solution.warnings) == ((Decimal("20.3"), Decimal("0.3"), 20), ())
    assert rnsdsl.loads(f"{table} report r = t[1].fit == 0.3", folder=WORKBOOKS).report("r") is True
    assert rnsdsl.loads(f'{table} sheet "Old" report r = {SUM}', folder=WORKBOOKS).report("r") == 1
    assert '"#DIV/0!" in row 3' in refusal(f"{table} report r = t[1].broken + 1", WORKBOOKS)
    assert "has no saved value" in refusal(f"{table} report r = t[1].unsaved", WORKBOOKS)
    assert 'its sheets are "Old" and "Parts"' in refusal(f'{table} sheet "New"', WORKBOOKS)


def test_a_formula_saved_as_0_by_a_program_that_cannot_calculate():
    model = f'table t = "formula_never_calculated.xlsx" report r = {SUM}'
    assert '"=1e9/B2" in row 2' in refusal(model, CASES / "saved")


def test_a_part_that_is_two_merged_rows_high_counts_once(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "fit"], ["Relay", 30], [], ["Pump", 500]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "t.xlsx")
    assert rnsdsl.loads(f'table t = "t.xlsx" report r = {SUM}', folder=tmp_path).report("r") == 530


@pytest.mark.parametrize("seed", range(4))
def test_matrices_with_blanks_and_dashes(tmp_path, seed):
    rng = random.Random(seed)
    for _ in range(150):
        size, nothing = rng.randint(2, 4), rng.choice(["", "", "-", "—"])
        moves = [(i, j) for i in range(size) for j in range(size) if j == i + 1 or (i != j and rng.random() < 0.4)]
        rates = {move: rng.choice(["0.5", "0.25", "1e-3"]) for move in moves}
        rows = [[rates.get((i, j), nothing) for j in range(size)] for i in range(size)]
        expected = [[Fraction(rates.get((i, j), 0)) for j in range(size)] for i in range(size)]
        names = ["ok", "worn", "bad", "out"][:size]
        layout = rng.choice(["bare", "above", "before", "both", "numbers", "after", "above and after"])
        if layout == "numbers":
            names = [str(i + 1) for i in range(size)]
        if layout in ("before", "both", "numbers"):
            rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
        if layout.endswith("after"):
            rows = [[*row, name] for name, row in zip(names, rows, strict=True)]
            rows = [[*names, rng.choice(["", "state"])]] * (layout != "after") + rows
        if layout in ("above", "both", "numbers"):
            rows.insert(0, names if layout == "above" else [rng.choice(["", "state"]), *names])
        if layout != "bare" and rng.random() < 0.3:
            rows.insert(0, ["Rates per hour"])
        separator = rng.choice(",;\t")
        text = "\n".join(map(separator.join, rows)) + "\n"
        (tmp_path / "q.csv").write_text(text, encoding="utf-8")
        assert read_matrix(tmp_path / "q.csv") == expected, text


def test_probabilities_pasted_at_five_digits(tmp_path):
    (tmp_path / "p.csv").write_text("0.33333,0.33333,0.33333\n0,1,0\n0,0,1")
    message = refusal('block m = chain(probabilities = "p.csv", up = [1])', tmp_path)
    assert "sums to 0.99999" in message and "0.33334 in column 1" in message


@pytest.mark.parametrize(
    ("text", "discrete", "size"),
    [
        (",0.1,0.2 /0.1,,0.3 /0.2,0.3,", False, 3),
        ("-,0.1,0.2 /0.2,-,0.1 /0.1,0.2,-", False, 3),
        (",30%,70% /30%,20%,50% /70%,10%,20%", True, 3),
        (",100%,0% /100%,90%,10% /0%,50%,50%", True, 2),
    ],
)
def test_a_first_row_like_the_first_column_is_entries_or_labels(tmp_path, text, discrete, size):
    (tmp_path / "q.csv").write_text(text.replace(" /", "\n"))
    assert len(read_matrix(tmp_path / "q.csv", discrete)) == size


def test_a_matrix_whose_only_blank_is_the_corner_gets_a_warning(tmp_path):
    (tmp_path / "q.csv").write_text(",9,5\n8,0,1\n4,1,0")
    model = rnsdsl.loads('report r = availability(chain(rates = "q.csv", up = 1))', folder=tmp_path)
    assert "only the corner" in model.solve().warnings[0].cause


SPARSE = "name,fit,q,fitted,stage /Relay,30,,,A /Pump,,0.1,no, /Fan,7,,,B"


def test_empty_cells(tmp_path):
    for test, total in ('p.fit != ""', 37), ('p.q == ""', 37), ('p.fitted != "no"', 37), ("p.fitted == p.stage", 0):
        assert solved(tmp_path, SPARSE, f"sum(p.fit for p in t where {test})") == (total, [])
    total, (warning,) = solved(tmp_path, SPARSE, 'sum(p.fit for p in t where p.stage == "A")')
    assert total == 30 and "an empty cell in row 3" in warning
    for report in (SUM, "len([p for p in t where p.fit == 7])", "t[2].fit", "lookup(t, fit = t[2].fit)", "b(t[2].fit)"):
        model = f'table t = "t.csv" shared block b(x) = unit(rate = 1) report r = {report}'
        assert 'row 3, column fit of t.csv is empty (fill it in, or test for it first, as in `p.fit == ""`' in refusal(
            model, tmp_path
        )


STOCK = "Package,Grade,fit /0402,A,1 /402,A,2 /0603,A,4 /0603,B,8 /SOT,,16"


def test_lookup(tmp_path):
    keys = 'package = "0402"', 'package = "402"', 'package = 603, grade = "B"', 'grade = ""', "package = t[5].package"
    assert solved(tmp_path, STOCK, f"[{', '.join(f'lookup(t, {each}).fit' for each in keys)}]") == (
        (1, 2, 8, 16, 16),
        [],
    )
    model = (
        'table t = "t.csv" choose g in ["A", "B"] goal most: maximize lookup(t, package = t[3].package, grade = g).fit'
    )
    assert rnsdsl.loads(model, folder=tmp_path).solve().goals["most"].exact.design == {"g": "B"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ('t, package = "sot"', 'no row of t.csv has package = "sot" (did you mean `SOT`?'),
        ('t, package = "0402", grade = "B"', 'no row of t.csv has package = "0402" and grade = "B"'),
        ("t, package = 603", "row 4 and row 5 of t.csv each have package = 603"),
        ("t, pakage = 603", "no column `pakage`"),
        ("t", "no column to match"),
        ("[1], fit = 1", "where a table with rows belongs"),
    ],
)
def test_a_lookup_that_fails_says_why(tmp_path, arguments, cause):
    (tmp_path / "t.csv").write_text(STOCK.replace(" /", "\n"))
    assert cause in refusal(f'table t = "t.csv" report r = lookup({arguments}).fit', tmp_path)


def test_round_rates_seldom_look_like_totals(tmp_path):
    rng, alarms = random.Random(1), 0
    for _ in range(100):
        rows = "".join(f" /{name}x,{rng.choice([0.1, 0.2, 0.3, 0.5, 0.9, 1, 2])}" for name in "abcdefghijkl")
        alarms += bool(solved(tmp_path, f"name,fit{rows}")[1])
    assert alarms <= 5


@pytest.mark.parametrize("control", "\x01\x08\x0b\x0c\x1a\x1f\x85\u2028")
def test_a_control_character_in_an_unused_column(tmp_path, control):
    assert solved(tmp_path, f"name,note,fit /Relay,a{control}b,30 /Pump,{control},500") == (530, [])


@pytest.mark.parametrize(
    ("stock", "key", "total", "warning"),
    [
        ("0402,1 /402,2", "0402", 1, ""),
        ("0402,1 /402,2", "402", 2, ""),
        ("402,2 /0603,4", "0402", 2, "0402 is taken to match 402 in row 2 of t.csv"),
        ("0402,1 /0603,4", "402", 1, "402 is taken to match 0402 in row 2 of t.csv"),
        ("2.50,1 /3.00,4", "2.5", 1, ""),
        ("1.1,1 /1.10,4", "1.1", 5, "1.1 is taken to match 1.10 in row 3 of t.csv"),
    ],
)
def test_a_code_from_another_table_is_matched_as_it_was_written(tmp_path, stock, key, total, warning):
    (tmp_path / "bom.csv").write_text(f"ref,package\nR1,{key}\n")
    reports = ["sum(r.fit for p in bom, r in t where r.package == p.package)"]
    reports += ["sum(lookup(t, package = p.package).fit for p in bom)"] * (total != 5)  # which refuses two rows
    for report in reports:
        found = solved(tmp_path, f"package,fit /{stock}", report, 'table bom = "bom.csv"')
        assert found == (total, [warning] * bool(warning))
