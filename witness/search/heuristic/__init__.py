"""Small witnesses without a proof of minimality."""
