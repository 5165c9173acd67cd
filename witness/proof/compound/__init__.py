"""What certificates on single operators prove about a formula that nests or combines them."""
