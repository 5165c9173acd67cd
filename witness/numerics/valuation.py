from witness.values.proposals import CHEAP_STATES
from witness.values.valuation import SearchValuation, Valuation

__all__ = ["CHEAP_STATES", "SearchValuation", "Valuation"]
