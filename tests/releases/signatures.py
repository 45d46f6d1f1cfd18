"""Prints each public name's parameters, for whichever version of the library Python finds."""

import inspect
import json

import sparsestream as ss


def parameters(one):
    """The name and the kind of each, and whether it must be given."""
    one = getattr(one, "__func__", one)
    if not inspect.isfunction(one.__init__ if inspect.isclass(one) else one):
        return []
    found = inspect.signature(one).parameters.values()
    return [(p.name, p.kind.name, p.default is p.empty) for p in found]


public = {name: getattr(ss, name) for name in ss.__all__}
dynamics = ss.Dynamics([[1.0]])
objects = [ss.LOT(32), ss.LappedWavelet(32), ss.LOTPartition([4], []), dynamics]
objects += [ss.Stream(ss.LOT(32)), ss.KalmanSmoother(dynamics)]
for one in [*filter(inspect.isclass, public.values()), *objects]:
    name = getattr(one, "__name__", type(one).__name__)
    public |= {f"{name}.{member}": getattr(one, member) for member in dir(one) if member[0] != "_"}
print(json.dumps({name: parameters(one) for name, one in public.items()}))
