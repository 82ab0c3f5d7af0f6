"""Criteria: how good is a design?"""
