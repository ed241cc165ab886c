"""The numerical routines that generated modules carry with them.

They need numpy alone, and scipy for some distributions. The generator copies the definitions that a
module uses and puts an underscore before each name, so top-level names are unique across this
package, and no parameter or field has a name that is top-level in its file. A file holds only
imports, functions, classes and assignments, and imports names one by one, with
`from symrel.runtime.folder.file import name`. Types are not quoted.

A *point* is one set of parameter values; most routines work on arrays of points.
"""
