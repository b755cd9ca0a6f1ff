import inspect
from pathlib import Path

import numpy as np
import pytest

import commlib
from commlib import InputError
from commlib.api.options.declaration import PURPOSES, load
from commlib.api.options.parsing import RunOptions
from tests.api.toy import COMMAND, ROWS, ToyOptions, parsed
from tests.support import ROOT


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("max_size", "12", 12),
        ("max_size", "1e6", 1_000_000),
        ("max_size", "1_000", 1000),
        ("max_size", 2e3, 2000),
        ("max_size", np.int32(7), 7),
        ("max_size", str(2**63 + 1), 2**63 + 1),
        ("resolution", 2, 2.0),
        ("resolution", "0.5", 0.5),
        ("levels", np.True_, True),
        ("previous", Path("a/b"), "a/b"),
    ],
)
def test_values_take_the_type_of_their_field(name, given, expected):
    value = getattr(COMMAND.parse({name: given})[ToyOptions], name)
    assert (value, type(value)) == (expected, type(expected))


def test_a_table_passes_untouched():
    assert COMMAND.parse({"previous": ROWS})[ToyOptions].previous is ROWS


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_size": 1.5}, "--max-size takes a whole number"),
        ({"max_size": np.float32(1.5)}, "whole number"),
        ({"max_size": True}, "whole number"),
        ({"max_size": 0}, "at least 1"),
        ({"resolution": "nan"}, "finite"),
        ({"resolution": float("inf")}, "finite"),
        ({"resolution": 10**400}, "finite"),
        ({"levels": "false"}, "true or false"),
        ({"method": "lieden"}, "Did you mean leiden"),
        ({"resolutoin": 1}, "Did you mean resolution"),
        ({"seed": 2**63}, "64 bits"),
        ({"conf": "spark.driver.memory"}, "KEY=VALUE"),
        ({"master": "local", "remote": "sc://localhost"}, "one of them"),
        ({"engine": "local", "master": "local"}, "starts no Spark"),
        ({"output": ""}, "empty"),
    ],
)
def test_a_bad_value_is_named(options, message):
    with pytest.raises(InputError, match=message):
        COMMAND.parse(options)


def test_a_default_value_still_counts_as_given_and_none_does_not():
    assert COMMAND.parse({"resolution": 1.0, "max_size": None}).given == {"resolution"}


def test_spark_settings_come_as_text_or_as_a_mapping():
    for conf in (["a.b=c=d", "e=true"], {"a.b": "c=d", "e": True}, {"a": {"b": "c=d"}, "e": True}):
        assert COMMAND.parse({"conf": conf})[RunOptions].spark_settings == {"a.b": "c=d", "e": "true"}


@pytest.mark.parametrize("name", PURPOSES)
def test_help_shows_every_option(name):
    function = getattr(commlib, name)
    assert set(load(name).known) <= set(inspect.signature(function).parameters)
    assert all(f"\n{option}" in function.__doc__ for option in load(name).known)


def test_arguments_win_over_a_section_which_wins_over_the_top(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(
        "seed = 1\nmax-size = 5\nresolution = 3\n[conf]\na = 1\nb = 1\n"
        '[detect]\ngraph = "edges.csv"\nseed = 2\nresolution = 4\n'
    )
    graph, call = parsed(config=job, resolution=5, conf=["b=2"])
    assert graph == "edges.csv"
    assert (call[ToyOptions].max_size, call[RunOptions].seed, call[ToyOptions].resolution) == (5, 2, 5)
    assert call[RunOptions].spark_settings == {"a": "1", "b": "2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("resoluton = 2", "job.toml: detect has no option 'resoluton'. Did you mean resolution"),
        ("[detcet]\nseed = 1", "Did you mean detect"),
        ("[generate]\nndoes = 1", "generate has no option 'ndoes'. Did you mean nodes"),
        ("max-size = 1\nmax_size = 2", "twice"),
        ("config = 'other.toml'", "cannot name another"),
        ("seed = ", "not valid TOML"),
        (None, "cannot read the job file"),
    ],
)
def test_a_bad_job_file_is_refused(tmp_path, text, message):
    if text is not None:
        (tmp_path / "job.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        parsed("edges.csv", config=tmp_path / "job.toml")


@pytest.mark.parametrize("name", ["detect", "prepare", "components"])
def test_the_example_job_file_is_valid(name):
    command = load(name)
    assert "seed" in command.parse(command.with_job_file({"config": ROOT / "conf" / "job.toml"})).given
