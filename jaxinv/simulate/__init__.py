"""The loop over periods, the base-stock kernel, and spreading work over devices."""
