"""Reads the current stock, and the shop's other tables: products, orders, suppliers, receipts."""
