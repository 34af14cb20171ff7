"""General kinds of number, table and chart, and how they are shown. They know no result."""
