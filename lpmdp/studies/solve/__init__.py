"""What should be built, and how should the storage run?"""
