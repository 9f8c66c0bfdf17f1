"""The age-structured core, which follows the conventions of Stock Synthesis.

A population is a flat array of *cells*: every age of females, then every age of males. Where the
sexes are alike there is one set of ages. Numbers are relative to unfished recruitment R0. Unlike
the rest of the package, arrays here hold draws on their first axis, because the kernels take one
draw at a time and vectorise over its cells.
"""
