"""The five papers' tables, published beside measured."""
