# SPDX-License-Identifier: GPL-3.0-or-later
"""Unambiguous names for arguments and results whose released names have several meanings."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def also_called(**released: str) -> Callable[[Function], Function]:
    """Gives arguments a second keyword: also_called(window_frames="window").

    The function keeps its released argument, which is also the id of the block's GRC parameter.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for name in released.keys() & keywords.keys():
                value = keywords.pop(name)
                if released[name] in signature.bind_partial(*arguments, **keywords).arguments:
                    raise ValueError(f"{released[name]} is another name for {name}; give only one")
                keywords[released[name]] = value
            return function(*arguments, **keywords)

        added = [
            signature.parameters[old].replace(name=name, kind=inspect.Parameter.KEYWORD_ONLY)
            for name, old in released.items()
        ]
        every = sorted([*signature.parameters.values(), *added], key=lambda each: each.kind)
        vars(call).update(__signature__=signature.replace(parameters=every))
        return cast(Function, call)

    return decorate


def same_as(attribute: str) -> Any:
    """A read-only attribute with the value of another."""
    return property(lambda self: getattr(self, attribute), doc=f"The same as {attribute}.")
