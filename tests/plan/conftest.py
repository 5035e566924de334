from tests.predict.conftest import fits, runs

__all__ = ["fits", "runs"]
