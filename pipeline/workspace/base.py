"""What every part of `Workspace` starts from."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any

from pipeline.common.files import user_path
from pipeline.errors import UsageError
from pipeline.tasks.paths import Paths

PathLike = str | os.PathLike[str]


class UnknownKeyword(UsageError, TypeError):
    """Caught either as one of ventcav's errors or as Python's own."""


def several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def _suggesting(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        parameters = inspect.signature(method).parameters.values()
        known = [each.name for each in parameters if each.kind is not each.VAR_POSITIONAL][1:]
        unknown = [name for name in keywords if name not in known]
        if unknown and not any(each.kind is each.VAR_KEYWORD for each in parameters):
            import difflib

            by_lower_case = {name.lower(): name for name in known}
            near = difflib.get_close_matches(unknown[0].lower(), by_lower_case, 1)
            advice = f"Did you mean {by_lower_case[near[0]]}?" if near else f"It takes: {', '.join(known)}."
            raise UnknownKeyword(f"{method.__name__}() has no keyword '{unknown[0]}'. {advice * bool(known)}")
        return method(*arguments, **keywords)

    return checked


class WorkspaceBase:
    def __init__(self, path: PathLike = ".") -> None:
        self.path = user_path(path)
        # Absolute, so that a notebook may change its folder afterwards.
        self._paths = paths = Paths(self.path.absolute())
        self.raw, self.processed, self.fits_folder = paths.raw, paths.processed, paths.fits

    def __init_subclass__(cls) -> None:
        """Every public method answers a misspelt keyword with a suggestion."""
        for name, member in list(vars(cls).items()):
            if name.startswith("_"):
                continue
            if isinstance(member, classmethod):
                setattr(cls, name, classmethod(_suggesting(member.__func__)))
            elif inspect.isfunction(member):
                setattr(cls, name, _suggesting(member))

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"
