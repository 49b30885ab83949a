"""The compiled core of the search: Christiaens and Vanden Berghe's slack induction by string removals."""
