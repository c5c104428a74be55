"""What the user sees: the plan, purchase orders, the page and the workbook."""
