-- SPDX-License-Identifier: GPL-2.0
--
-- A help desk's tickets, which stay in PostgreSQL's shared buffers.

-- The spare room keeps an updated row on its page.
CREATE UNLOGGED TABLE tickets (
    id integer PRIMARY KEY,
    customer integer NOT NULL,
    votes integer NOT NULL,
    body text NOT NULL
) WITH (fillfactor = 85);

-- An index that was built after the load would bypass the buffers.
CREATE INDEX tickets_customer ON tickets (customer);

-- A number below `bound` that looks random.
CREATE FUNCTION pick(seed integer, salt integer, bound integer) RETURNS integer
    IMMUTABLE RETURN (hashint4extended(seed, salt) & 2147483647) % bound;

-- The server extends a file with zeros for each new page, and here never writes
-- the page itself. Making holes of the zeros gives their memory back.
DO $$
DECLARE
    corpus text := pg_read_file('corpus');
    dig text := format(
        'for file in %s %s %s; do fallocate --dig-holes $file || exit; done',
        pg_relation_filepath('tickets'),
        pg_relation_filepath('tickets_pkey'),
        pg_relation_filepath('tickets_customer'));
BEGIN
    FOR batch IN 0..29 LOOP
        INSERT INTO tickets
            SELECT n, pick(n, 1, 10000), pick(n, 2, 100),
                substr(corpus, 1 + pick(n, 3, length(corpus) - 1200), 400 + pick(n, 4, 800))
            FROM generate_series(batch * 4000, batch * 4000 + 3999) AS n;
        EXECUTE format('COPY (SELECT WHERE false) TO PROGRAM %L', dig);
    END LOOP;
END
$$;

-- Otherwise the first reader of each page would dirty it with hint bits.
VACUUM tickets;
