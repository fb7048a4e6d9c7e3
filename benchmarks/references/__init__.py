"""What bleedflow is measured against. Each runs as a process of its own, on none of the code that is measured."""
