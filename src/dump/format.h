/* The appendix of a dump, for its writer and for gmesor-solve. docs/tool.md has the layout. These values are stored, so they never change. */
#pragma once

#define DUMP_MARK "gmesor dump\n"

enum { DUMP_MARK_BYTES = sizeof(DUMP_MARK) - 1, DUMP_VERSION = 2, DUMP_CHECKSUM_BYTES = 4 };

/* The integers after the version. The last gives the number of local sizes that follow. */
enum { DUMP_BLOCK_SIZE, DUMP_PRIMAL_BLOCK_SIZE, DUMP_SCHUR_TYPE, DUMP_SCHUR_HINT, DUMP_RANKS, DUMP_HEADER_LENGTH };

typedef enum { DUMP_END, DUMP_Q, DUMP_SPACE, DUMP_COORDINATES } DumpRecord;

/* Of a space: what the program had attached it to, and as what. */
typedef enum { DUMP_ON_OPERATOR, DUMP_ON_PMAT, DUMP_ON_PRIMAL, DUMP_ON_MULTIPLIERS, DUMP_HOLDERS } DumpHolder;
typedef enum { DUMP_NULL, DUMP_NEAR_NULL, DUMP_TRANSPOSE_NULL, DUMP_ROLES } DumpRole;
