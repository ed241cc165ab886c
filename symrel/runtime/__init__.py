"""The numeric routines that generated modules carry with them.

They need numpy alone, and scipy for some laws. The generator copies the definitions that a module
uses and puts an underscore before each name, so those names are unique across this package and
are never used for anything else, such as a keyword argument.
"""
