CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT, amount INTEGER);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200000)
INSERT INTO item SELECT i, printf('name-%08x', i * 2654435761 % 4294967296), i % 997 FROM n;
CREATE INDEX by_name ON item(name);
SELECT count(*), sum(amount) FROM item WHERE name BETWEEN 'name-4' AND 'name-9';
SELECT amount, min(name) FROM item GROUP BY amount ORDER BY 2 LIMIT 5;
PRAGMA integrity_check;
