"""Sifting: Newton steps that carry only the linking columns that matter. See docs/sifting.md."""
