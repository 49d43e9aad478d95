"""Starting bases: the crash, the network simplex and the block start."""
