"""Small tables in text, for the tests of files."""

V = [12.0, 12.6, 13.2, 13.7, 14.2, 14.5]


def rows(pattern, values=V):
    return "".join(pattern.format(i=i, n=i + 1, v=v) + "\n" for i, v in enumerate(values))
