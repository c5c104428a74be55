"""Expected total costs from an empty system: discounted, or over a finite horizon."""
