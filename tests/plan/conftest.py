from tests.predict.conftest import runs

__all__ = ["runs"]
