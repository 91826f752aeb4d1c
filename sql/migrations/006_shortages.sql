-- What each site is expected to lack, by the advice that counts for each advisory.
CREATE VIEW storm_shortages AS
SELECT * FROM review_shortages WHERE advice_id IN (SELECT advice_id FROM internal.latest_advice);
