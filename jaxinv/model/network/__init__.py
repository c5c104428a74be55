"""Warehouses that feed stores: their record, their period, their demand and their policies."""
