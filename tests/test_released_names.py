"""No released name can vanish. released_names.json only grows: add to it what each release offers."""

import dataclasses
import inspect
import json
import shlex
from functools import reduce
from importlib import import_module
from pathlib import Path

import click
import pytest

import pipeline
from pipeline import UsageError, Workspace
from pipeline.cli import ventcav
from tests.workspace.support import cli

RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text(encoding="utf-8"))
METHODS = [name for name, _ in inspect.getmembers(Workspace, callable) if not name.startswith("_")]


def find(name):
    module, _, path = name.partition(":")
    return reduce(getattr, path.split("."), import_module(module))


def paths_in(value, prefix=""):
    """Each key with the keys above it, as `parameters.c0.value`."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from paths_in(inner, f"{prefix}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from paths_in(inner, prefix)


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_function_keeps_its_arguments(name):
    positional, keywords = RELEASED["functions"][name]
    now = [each for each in inspect.signature(find(name)).parameters.values() if each.name != "self"]
    assert [each.name for each in now if each.kind is not each.KEYWORD_ONLY][: len(positional)] == positional
    assert {*keywords} <= {each.name for each in now}
    assert all(each.default is not each.empty for each in now if each.name not in (*positional, *keywords))


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_a_class_keeps_its_members(name):
    kind = find(name)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    assert {*RELEASED["classes"][name]} <= {*dir(kind), *fields}


@pytest.mark.parametrize("words", RELEASED["commands"])
def test_a_command_keeps_its_flags_and_their_choices(words):
    command = reduce(lambda group, word: group.get_command(None, word), words.split(), ventcav)
    options = {flag: each for each in command.params if isinstance(each, click.Option) for flag in each.opts}
    for flag, *choices in map(str.split, RELEASED["commands"][words]):
        assert {*choices} <= {*getattr(options[flag].type, "choices", choices)}


def test_runs_keeps_its_columns(empty):
    assert {*RELEASED["runs"]} <= {*empty.query().columns}


def test_json_keeps_its_keys(example_copy):
    for words, keys in RELEASED["json"].items():
        result = cli(example_copy, *shlex.split(words))
        assert not {*keys} - {*paths_in(json.loads(result.stdout))}, words


@pytest.mark.parametrize("name", METHODS)
def test_a_method_shows_and_explains_its_keywords(name):
    method = getattr(Workspace, name)
    parameters = [each for each in inspect.signature(method).parameters.values() if each.name != "self"]
    assert method.__doc__
    assert not [each.name for each in parameters if each.kind is each.VAR_KEYWORD]
    assert not [each.name for each in parameters if each.annotation is each.empty]


def test_a_misspelt_keyword_gets_a_suggestion(empty):
    with pytest.raises(UsageError, match="Did you mean robust"):
        empty.fit("concentration", robbust=True)
    with pytest.raises(TypeError, match="Did you mean chord"):
        empty.predict(cord="3 in")
    with pytest.raises(UsageError, match="Did you mean example"):
        Workspace.init(empty.path, exampel="published")


def test_every_listed_name_imports():
    assert all(inspect.isclass(getattr(pipeline, name)) for name in pipeline.__all__)
