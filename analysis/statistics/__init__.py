"""From rows to totals, intervals and comparisons."""
