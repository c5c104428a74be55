"""What moves demand around its level: weekdays, the time of year, holidays and drivers."""
