"""Controls: is a design's error rate acceptable?"""
