"""The store of finished fits, and the rule for reusing one.

A stored fit is reused while its inputs are unchanged. They are every source file that its plugins or the harness
import, apart from comments, docstrings and layout; every data file that those opened or name; and the versions of their
libraries and of Python. A fit that starts another program has inputs that cannot be seen, and is never reused.
"""

DEFAULT_STORE = ".dosebench"
