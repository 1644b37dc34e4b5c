"""Measure the bullwhip effect of a supply network, and redesign the network against it.

>>> import scnd_bullwhip as sb
>>> result = sb.solve(sb.load("five_node"), budget=1, jobs=1)
>>> result.violations
()

The public interface is what ``__init__.pyi`` lists. Each name is imported on first use, so that
CasADi, Pyomo and Matplotlib load only when they are needed.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
