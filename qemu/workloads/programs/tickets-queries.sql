-- SPDX-License-Identifier: GPL-2.0
--
-- A mix of queries on the tickets, for psql. Each is a transaction of its own.

PREPARE look_up(integer) AS
    SELECT * FROM tickets WHERE id = $1;

PREPARE vote(integer) AS
    UPDATE tickets SET votes = votes + 1 WHERE id = $1 RETURNING votes;

PREPARE list(integer) AS
    SELECT id, votes, left(body, 60) FROM tickets WHERE customer = $1 ORDER BY id;

PREPARE report AS
    SELECT votes / 10, count(*), sum(votes), sum(hashtext(body))
    FROM tickets GROUP BY 1 ORDER BY 1;

SELECT CASE
    WHEN n % 4000 = 0 THEN 'EXECUTE report'
    WHEN pick(n, 5, 10) < 7 THEN format('EXECUTE look_up(%s)', pick(n, 6, 120000))
    WHEN pick(n, 5, 10) < 9 THEN format('EXECUTE vote(%s)', pick(n, 6, 120000))
    ELSE format('EXECUTE list(%s)', pick(n, 6, 10000))
END
FROM generate_series(1, 8000) AS n
\gexec
