import traceback

import pytest

import commlib
from commlib.cli.main import main
from commlib.core.runtime import secrets
from tests.api.toy import run_toy

SECRET = "hunter22"


@pytest.fixture(autouse=True)
def nothing_known(monkeypatch):
    monkeypatch.setattr(secrets, "_known", set())


@pytest.mark.parametrize(
    "url",
    [
        "jdbc:postgresql://db/x?user=me&password=hunter22",
        "jdbc:sqlserver://db;user=me;password={a;hunter22}",
        "jdbc:oracle:thin:me/hunter22@db:1521:x",
        "jdbc:h2:mem:x;PWD=hunter22",
        "jdbc:mysql://me:hunter22@db/x",
        "ftp://key:hunter22/a+b@store/edges",
        "https://store/edges.csv?X-Amz-Date=1&X-Amz-Signature=hunter22",
        "wasbs://box@account/edges?sv=1&sig=hunter22",
    ],
)
def test_a_refusal_shows_no_secret_of_a_url(url, capsys):
    assert SECRET not in secrets.hidden(f"cannot read {url}.")
    for arguments in ([url, "--engine=local"], ["edges.csv", url]):
        assert main(["detect", *arguments]) == 2
        assert SECRET not in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    "options",
    [
        {"conf": {"spark.hadoop.fs.s3a.secret.key": SECRET}},
        {"conf": [f"fs.azure.account.key.lake={SECRET}"]},
        {"reader_option": [f"password={SECRET}"]},
        {"remote": f"sc://host/;token={SECRET}"},
    ],
)
def test_a_secret_that_a_server_repeats_is_in_no_traceback(options):
    def fails(run):
        raise OSError("no access") from ValueError(f"'{SECRET}' is wrong")

    with pytest.raises(commlib.InputError):
        commlib.detect("missing.csv", engine="local", **options)
    with pytest.raises(RuntimeError, match="no access") as raised:
        run_toy(fails)
    assert SECRET not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize(
    "text", ["hdfs://host:8020/lake/a@b.csv", "/lake/token=5/edges.csv", "table:tokens.edges has 3 rows"]
)
def test_other_text_is_left_alone(text):
    assert secrets.hidden(text) == text
