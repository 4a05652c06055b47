import pytest

from svlab.errors import InputError, SvlabWarning
from svlab.study.config.nodes import MAX_BYTES, MAX_DEPTH, read_document

TEXT = "title: Zürich\ndata:\n  - {step: 1e-4, draws: 2E3, on: no, when: 2007-01-31}\n"
VALUE = {"title": "Zürich", "data": [{"step": 1e-4, "draws": 2000, "on": "no", "when": "2007-01-31"}]}


def read(tmp_path, content):
    (tmp_path / "s.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_document(tmp_path / "s.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_from_any_editor_read_alike(tmp_path, encoding, newline):
    assert read(tmp_path, TEXT.replace("\n", newline).encode(encoding)).plain() == VALUE


def test_a_guessed_code_page_is_announced(tmp_path):
    with pytest.warns(SvlabWarning, match="read as cp1252"):
        assert read(tmp_path, TEXT.encode("cp1252")).plain() == VALUE


def test_indentation_pasted_from_a_page_is_spaces(tmp_path):
    assert read(tmp_path, TEXT.replace("\n  ", "\n\xa0\xa0")).plain() == VALUE


def test_quoted_numbers_stay_text_and_merges_yield_to_own_keys(tmp_path):
    root = read(tmp_path, "a: &a {x: '1', y: 010}\nb: &b {x: 3, z: 4}\nc: {<<: [*a, *b], y: 0.50}")
    assert root.plain()["a"] == {"x": "1", "y": 10}
    assert root.plain()["c"] == {"x": "1", "y": 0.5, "z": 4}
    assert root.find("c.y").text() == "0.50"


def test_a_windows_path_is_found(tmp_path):
    assert read(tmp_path, r"data\prices.csv").file_path() == tmp_path / "data/prices.csv"


ALIAS_BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(12))
ALIAS_TOWER = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# nothing\n", "is empty"),
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is already on line 1"),
        ("a:\n\t- 1", "line 2: not valid YAML: indent with spaces"),
        ('a: "C:\\data\\x.csv"', "without double quotes"),
        ("a: [1, 2\nb: 3", "starts on line 1"),
        ("a: 1\n---\nb: 2", "line 2: a file holds one study"),
        ("a: !!python/name:len ''", "no tags"),
        ("a: &a [*a]", "no finished &a"),
        ("a: 1\nb: \x01", "line 2: not valid YAML"),
        (b"\x89PNG\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        ("[" * 500_000, f"more than {MAX_DEPTH} levels"),
        (ALIAS_TOWER, f"more than {MAX_DEPTH} levels"),
        (ALIAS_BOMB, "more than 1,000,000 values"),
        ("#" * (MAX_BYTES + 1), "larger than 2 MB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
