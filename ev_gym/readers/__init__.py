"""Readers that turn a user's files into the parts of a scenario.

The readers, by what they return:

- a network: `roads` (a table), `tntp` and `graphml`, with `nodes` and `heights` for the nodes' positions;
- stations: the `stations` package;
- vehicles: `vehicles`;
- recorded traffic: `recording`.

They are built on three layers. `files` decodes a file to text. `table` turns a CSV, a sheet or a JSON list into a
`Table` of text cells. `columns` finds the column that holds each `Meaning`, whatever the file calls it.

A reader raises `ScenarioError` for what it cannot read, and appends a note (a sentence for the user) for whatever it
drops or assumes. No reader runs code, expands XML entities or uses the internet.
"""
