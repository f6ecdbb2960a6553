"""The limits that keep a small hostile file from taking much time or memory."""

MIB = 1 << 20

INCLUDE_DEPTH = 32
HEADER_BYTES = 32 * MIB  # of an SDDS header with all that it includes
INCLUDE_COST = 8192  # the least that an include counts for, so that their number ends
ARRAY_DIMENSIONS = 32  # all that numpy 1 can hold
EMPTY_ARRAY_CELLS = 1 << 24  # the product of an empty array's other dimensions
MEMBERS = 100_000  # of a Yanny struct
ARRAY_LENGTH = 10_000_000  # as declared in a Yanny struct
STRING_LENGTH = 1_000_000_000  # as declared in a Yanny struct
RESERVED_WIDTH = 256  # the longest declared string length that is allocated
EDITED_WIDTH = 4096  # likewise in `edit`, whose tables are there to be assigned to

# A column of strings that is nearly all padding holds objects if it would be larger.
PADDED_BYTES = 2048 * MIB

# Short rows are padded with masked cells that no bytes of the file stand for.
SPARE_CELLS = 1 << 18
CELLS_PER_BYTE = 4

# By default a file may expand to the larger of these. Real data shrinks far less than
# the ratio, so real files of any size open, and a bomb stops at the fixed size.
DECOMPRESSED_BYTES = 256 * MIB
COMPRESSION_RATIO = 200
