from tests.jobs.conftest import journals  # noqa: F401
