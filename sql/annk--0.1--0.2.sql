\echo Use "ALTER EXTENSION annk UPDATE" to load this file. \quit
