"""Families: which designs exist, and with which parameters?"""
