"""Rounds that hold only the long columns, and leave the periods chained in one piece."""
