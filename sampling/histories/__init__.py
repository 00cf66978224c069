"""Histories as people save them.

A page of a file is cut into tables (`finding`). In each, `layouts` tells the columns apart (`columns`, `plants`,
`values`) and reads their dates (`times`, `clocks`) and values (`flows`). `joining` makes one history of them.
"""
