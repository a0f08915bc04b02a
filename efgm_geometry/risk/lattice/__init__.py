"""The law of the centred sum, with its error, from lattices.

`law` is the way in. It cuts the line into zones (`edges`). Each `zone` is planned from tail bounds
(`chernoff`, `plan`, `layout`), puts the margins on a lattice (`grid`), multiplies their transforms
(`spectrum`, `rows`) or lists their atoms (`atomic`), and is read between its points (`tables`).
"""
