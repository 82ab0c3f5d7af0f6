"""Plan the rest of a pairwise design again, for sizes that miss its plan.

``drafts`` carries each arm's cuts to the new sizes, and ``fit`` holds them to a limit on error by
the two steps in ``shifting``. ``false_rejections`` gives the errors at the rates of ``nodes``,
with the help of ``unpooled``.
"""
