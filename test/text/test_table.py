import math

import pytest

from shadow_price_nav.errors import InputError
from shadow_price_nav.text.columns import LENGTHS, Column
from shadow_price_nav.text.numbers import NumberStyle
from shadow_price_nav.text.table import Table

COLUMNS = (Column("name"), Column("x", units=LENGTHS), Column("y", units=LENGTHS))
CLEAN = "name,x,y\nMüller,1000,-2.5\nb c,0.125,4\n"
ROWS = [("Müller", 1000, -2.5), ("b c", 0.125, 4)]


def read(tmp_path, content, limit=10**7):
    path = tmp_path / "t.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    rows = Table(path, COLUMNS, limit).rows()
    return [(row.text("name"), row.number("x"), row.number("y")) for row in rows]


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "excel unicode text": CLEAN.replace(",", "\t").replace(".", ",").encode("utf-16"),
    "aligned": 'name    x      y\nMüller  1000   -2.5  # note\n"b c"   0.125  4',
    "aligned by tabs": 'name\t\tx\ty\nMüller\t1000\t-2.5\n"b c"\t\t0.125\t4\n',
    "case and spaces": ' Name , X , Y \n Müller , 1000 , -2.5\n "b c" , 0.125 ,\u00a04\n',
    "comments": '# by hand, at 3\nname,x,y\n#old,1,1\nMüller,1000,-2.5\n"# a, b",,\nb c,0.125,4\n',
    "empty rows": "\n,,\nname,x,y\n\nMüller,1000,-2.5\n,,\n  \nb c,0.125,4\n\n\n",
    "title": 'Robots; name, x and "y\nDate:,2024-01-01,\n\n' + CLEAN,
    "title like a header": "name, x, y, as surveyed\n" + CLEAN,
    "comments after rows": CLEAN.replace("-2.5", "-2.5 # west").replace(",4", ",4, # a, b"),
    "header in a comment": "# survey\n# name x y\n" + CLEAN.partition("\n")[2],
    "header again": CLEAN.replace("b c", "name,x,y\nb c"),
    "exponents": "name,x,y\nMüller,1e3,-25E-1\nb c,1.25e-01,+4.\n",
    "quoted": '"name","x","y"\n"Müller","1000","-2.5"\n"b c","0.125","4"\n',
    "quoted decimal commas": 'name,x,y\nMüller,1000,"-2,5"\nb c,"0,125",4\n',
    "thousands": 'name,x,y\nMüller,"1,000",-2.5\nb c,0.125,4\n',
    "thousands points": "name;x;y\nMüller;1.000,0;\u22122,5\nb c;0,125;4\n",
    "thousands spaces": "name;x;y\nMüller;1\u202f000;-2,5\nb c;0,125;4\n",
    "other columns": 'y,note,x,name,\n-2.5,"two\nlines",1000,Müller,\n4,,0.125,b c,\n',
    "units": "name,X (km),y_cm\nMüller,1,-250\nb c,0.000125,400\n",
    "units row": "name,x,y\n,[km],m\nMüller,1,-2.5\nb c,0.000125,4\n",
    "units in cells": "name,x,y\nMüller,1 km,-2.5m\nb c,125 mm,4\n",
    "points shown by another column": "at;name;x;y\n1.5;Müller;1000;-2.500\n2;b c;125 mm;4\n",
    "rows without the last columns": '# name x y cxx cyy\nMüller 1000 -2.5\n"b c" 0.125 4\n',
    "pasted": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_saved_another_way_gives_the_clean_result(tmp_path, content):
    assert read(tmp_path, content) == ROWS


def test_a_code_page_is_read_and_the_guess_is_named(tmp_path, caplog):
    assert read(tmp_path, CLEAN.encode("cp1252")) == ROWS
    assert "t.csv, line 2 is not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name,x,y\na,1,5,2,5\n", "line 2: 5 cells stand under 3 headings"),
        ("name;x;y\na;2,5;1\nb;1.200;1\n", "line 3: x is '1.200', which may mean 1200 or 1.200"),
        ('name,x,y\na,"1,200",1\n', "line 2: x is '1,200', which may mean 1200 or 1.200"),
        ("title\n\nname,x,y\n# c\na,one,1\n", "line 5: x is 'one'"),
        ("x,y,name\n#DIV/0!,1,a\n", "line 2: x is '#DIV/0!'"),
        ("name,x,y\na,1,2\nb,1\n", "line 3: y is empty"),
        ("name,x,y\na,,\nb,1,2\n", "line 2: x is empty"),
        ("name,x,y\na,nan,1\n", "line 2: x is 'nan'"),
        ("name,x,y\na,1e999,1\n", "line 2: x is '1e999'; give a finite number"),
        ('name,x,y\na,1,2\n"b,1,2\nc,1,2\n', "line 3: a quote"),
        ("title\nname,x\na,1\n", "line 2: no column y"),
        ("name,x,X,y\na,1,2,3\n", "line 1: several columns may be the x"),
        ("name,x (deg),y\na,1,2\n", "line 1: x is in 'deg'"),
        ("a,1,2\n", "line 1: no header"),
        ("serial no name x y note\n1 a 2 3 4\n", "5 cells stand under 6 headings"),
        ("\n# nothing\n", "holds no rows"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
        ("a" * 2**21, "line 1 is over"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_unclear_is_refused_with_file_line_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError) as caught:
        read(tmp_path, content)
    assert str(caught.value).startswith(str(tmp_path / "t.csv"))
    assert cause in str(caught.value)


def test_a_file_over_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="the limit is"):
        read(tmp_path, CLEAN, limit=10)


@pytest.mark.parametrize(
    ("others", "delimiter", "text", "number"),
    [
        ([], ",", "1.234", 1.234),
        ([], ";", "1,234", 1.234),
        ([], ";", "1.234", 1.234),
        (["2,5"], "\t", "1,234", 1.234),
        (["2.000,5"], ";", "1.234", 1234),
        (["2,000.5"], "\t", "1,234", 1234),
        ([], ",", "1'234'567.5", 1234567.5),
        ([], ",", '="12"', 12),
    ],
)
def test_three_digits_after_a_mark_follow_the_file(others, delimiter, text, number):
    assert math.isclose(NumberStyle.of([*others, text], delimiter).parse(text), number)
