\echo Use "ALTER EXTENSION annk_shard UPDATE" to load this file. \quit
