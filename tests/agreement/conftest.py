import pytest

from tests.agreement.trials import TRIALS, flags


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A trial's files and its own answer are made once, for all the properties."""
    return {trial: trial.written_to(tmp_path_factory.mktemp("trial")) for trial in TRIALS}


@pytest.fixture(params=TRIALS, ids=str)
def trial(request, written):
    return written[request.param]


@pytest.fixture
def ask(cli):
    """Runs a command with a table of options, and gives its document."""

    def document(command, data, options):
        ran = cli(command, data, *flags(options), "--json")
        assert ran.code in (0, 3), ran.err
        return ran.document

    return document
