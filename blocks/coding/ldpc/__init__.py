"""The 5G NR LDPC code. Internal but for `blocks.coding.LdpcCode`."""
