"""Models that are neighbours in a sweep share their meshes, and often their jumps."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Concatenate, ParamSpec, TypeVar

from fluctcore._exact.on_mesh.mesh import Meshes

P = ParamSpec("P")
T = TypeVar("T")

# Larger meshes are adapted to one model. With these limits, all that is kept takes under 100 MB.
MOST_SHARED_NODES, KEPT = 800, 256


def shared(make: Callable[Concatenate[Meshes, P], T]) -> Callable[Concatenate[Meshes, P], T]:
    """Keep the latest results of a function of meshes. Nobody may change such a result."""
    kept: Callable[..., T] = lru_cache(KEPT)(make)

    @wraps(make)
    def found(meshes: Meshes, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return (kept if meshes.size <= MOST_SHARED_NODES else make)(meshes, *arguments, **keywords)

    return found
