"""Optimisers: where to look next?"""
