"""Block hierarchies: how users state them, how they are checked, found and ordered."""
