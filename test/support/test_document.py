import time

import pytest

from clutter_planner.support.document import parse_document
from clutter_planner.support.errors import InputError
from clutter_planner.support.files import replacing, write_text


def test_scalars_follow_yaml_1_2():
    parsed = parse_document("a: [33e-3, 1E3, .5, -2, no, True, ~, '1.5', 007, 1:30]")
    assert parsed == {"a": [0.033, 1000.0, 0.5, -2, "no", True, None, "1.5", "007", "1:30"]}


def test_anchors_and_merges_work():
    assert parse_document("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}")["b"] == {"p": 1, "q": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\na: 2", "line 2: a: the key appears twice"),
        ('{"a": 1, "a": 2}', "appears twice"),
        ("a: [1, 2", "not valid YAML"),
        ("a: *nowhere", "no anchor"),
        ("", "empty"),
        ("a: 1\n---\nb: 2", "more than one document"),
        ("a: " + "[" * 5000 + "]" * 5000, "nest"),
        ('{"a": ' + "[" * 5000 + "]" * 5000 + "}", "nest"),
        ("a: \0", "not valid YAML"),
    ],
    ids=range(9),
)
def test_broken_documents_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_document(text)


def test_an_alias_bomb_is_refused_at_once():
    lines = ["a0: &a0 [1, 1]"] + [f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]" for i in range(1, 60)]
    start = time.process_time()
    with pytest.raises(InputError, match="limit"):
        parse_document("\n".join(lines))
    assert time.process_time() - start < 1


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_text(tmp_path / "plan", "old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "plan") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan", "old")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a:\n\tb: 1\n", "line 2: .* tab"),
        ("a:\n  b: 1\n\tc: 2\n", "line 3: .* tab"),
        ("a:\n  - 1\n \t- 2\n", "line 3: .* tab"),
        ("a:\n\xa0\xa0b: 1\n", "line 2: .* non-breaking space"),
        ("a: 1\nb:\xa02\n", "line 2: .* non-breaking space"),
        ("a: [1,\xa02]\n", "line 1: .* non-breaking space"),
        ("a:\n  -\u2003b\n", "line 2: .* em space"),
    ],
)
def test_what_only_looks_like_a_space_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_document(text)


def test_such_characters_may_stand_in_names_and_comments():
    assert parse_document("a: b\xa0c  # d:\xa0e\nf: 'g,\xa0h'\ni: \"j\tk\"\n") == {
        "a": "b\xa0c",
        "f": "g,\xa0h",
        "i": "j\tk",
    }
