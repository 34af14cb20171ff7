"""The sentences, tables and charts that several kinds of result share."""
