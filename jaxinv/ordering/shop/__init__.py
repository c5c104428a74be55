"""A shop as the simulator sees it: its series, terms, calendar and suppliers."""
