from witness.search.engine.bounds import Bounds  # noqa: F401
