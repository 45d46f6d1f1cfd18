"""The rules for a window's weights. recipe.py says what a rule must do."""

from collections.abc import Callable
from functools import partial

from .auto import AutoRecipe
from .published import PublishedRecipe
from .recipe import Recipe, Setting

RECIPES: dict[str, Callable[[Setting], Recipe]] = {
    "auto": AutoRecipe,
    **{name: partial(PublishedRecipe, name) for name in ("paper", "authors", "unweighted")},
}
