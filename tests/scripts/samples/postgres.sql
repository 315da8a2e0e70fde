create schema "odd; name";
create type mood as enum ('it''s', 'a;b');
create table note (id int generated always as identity primary key, body text, data bytea, tags text[], doc jsonb, mood mood, at timestamptz, x float8);
create table "odd; name"."t -- 'x" ("a ""b""; \c" text, note int references note);
create table audit (body text);
comment on table note is E'ends in a backslash; \\';

create function remember() returns trigger language plpgsql as $body$
begin
  -- It's a comment; with $$ and a \backslash
  insert into public.audit values (new.body || $$;$$);
  return new;
end $body$;
create trigger remembering after insert on note for each row execute function remember();

create procedure add_note(words text) language plpgsql as $$
begin
  insert into public.note (body) values (words);
  commit;
end $$;
create function counted() returns bigint begin atomic
  select case when true then 1 end;
  select count(*) from note;
end;
create rule twice as on delete to audit do also (select 1; select 2);
create view short as select id, 'é;' as tail from note where body !~ '\\.';

insert into note (body, data, tags, doc, mood, at, x) values
  (E'it''s; "so" \\ é 😀\r\n\\.\n-- no /* comment */\tGO\n\\! ls ? :name $1', '\x00ff275c80', '{"a,b",NULL}', '{"a": "\n"}', 'a;b', '2020-01-01 00:00:00.123456Z', 0.1),
  ('\.', '', '{}', 'null', null, 'infinity', 'NaN'),
  ('', null, null, null, null, null, 1e-300);
insert into "odd; name"."t -- 'x" values ('\N', 1);
select lo_from_bytea(424242, '\x00ff5c27');
