"""The CasADi program and the Pyomo LPs. They build and never solve."""
