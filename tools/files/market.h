/* A streaming Matrix Market reader. It needs no PETSc and allocates nothing, so a header cannot make it exhaust memory. */
#pragma once

#include "stream.h"

typedef enum { MARKET_GENERAL, MARKET_SYMMETRIC, MARKET_SKEW, MARKET_HERMITIAN } MarketSymmetry;

typedef struct {
  int64_t row, column; /* from 0 */
  double  real, imaginary;
} MarketEntry;

typedef struct {
  int64_t        rows, columns, entries; /* stored ones */
  bool           isArray, isComplex, isInteger;
  MarketSymmetry symmetry;
  int64_t        line;       /* the last one read */
  char           error[256]; /* empty unless a call has failed */

  Stream     *stream;
  int         encoding, pending, triangle;
  int64_t     delivered;
  MarketEntry position, mirror;
  bool        hasMirror;
} MarketReader;

/* Reads the header, from the start of the stream. */
bool MarketOpen(Stream *stream, MarketReader *reader);

/* The next entry, mirrored ones included. False at the end, or on an error. */
bool MarketNext(MarketReader *reader, MarketEntry *entry);
