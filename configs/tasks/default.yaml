# SwitchedMaxLink-v0: three relays, and a direct link as strong as theirs.
# A field that is left out keeps its default; docs/scenario.md lists them all.
scenario: {}
