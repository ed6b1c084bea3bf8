import type { ReactNode } from 'react';
import type { Parameter } from '../../core/plan/schema/playbook';
import { projectPath, useApi } from '../data/api';
import { useProject } from '../data/project';
import { Fault } from './status';

interface MissionFile {
  file: string;
  name?: string;
  parameters: Parameter[];
}

export interface FileChoice {
  file?: string;
  /** Only those that were filled in. */
  params?: Record<string, string>;
}

interface FileFieldsProps {
  choice: FileChoice;
  onChange: (choice: FileChoice) => void;
  /** What it means to choose no file. */
  none: string;
  /** What it means to leave a parameter empty, if not its default. */
  unset?: string;
}

/** A mission file of the project, and a field for each of its parameters. */
export function FileFields({ choice, onChange, none, unset }: FileFieldsProps): ReactNode {
  const { data: files, error } = useApi<MissionFile[]>(`${projectPath(useProject().project)}/files`);
  const chosen = files?.find(({ file }) => file === choice.file);
  const set = (name: string, value: string): void =>
    onChange({
      ...choice,
      params: Object.fromEntries(Object.entries({ ...choice.params, [name]: value }).filter(([, text]) => text)),
    });
  return (
    <>
      <label className="field">
        File
        <select value={choice.file ?? ''} onChange={({ target }) => onChange({ file: target.value || undefined })}>
          <option value="">{files?.length === 0 ? 'The project has no mission file' : none}</option>
          {files?.map(({ file }) => (
            <option key={file} value={file}>
              {file}
            </option>
          ))}
        </select>
      </label>
      {chosen?.parameters.map((parameter) => (
        <ParameterField
          key={parameter.name}
          parameter={parameter}
          unset={unset}
          value={choice.params?.[parameter.name] ?? ''}
          onChange={(value) => set(parameter.name, value)}
        />
      ))}
      <Fault error={error} />
    </>
  );
}

function ParameterField({
  parameter,
  unset,
  value,
  onChange,
}: {
  parameter: Parameter;
  unset?: string;
  value: string;
  onChange: (value: string) => void;
}): ReactNode {
  const { name, description, type, required, default: fallback } = parameter;
  const options = parameter.enum ?? (type === 'boolean' ? [true, false] : undefined);
  const isNeeded = required && fallback === undefined && unset === undefined;
  const hint = unset ?? (fallback === undefined ? (isNeeded ? 'Required' : '') : `By default ${fallback}`);
  return (
    <label className="field">
      {name}
      {options ? (
        <select value={value} required={isNeeded} onChange={({ target }) => onChange(target.value)}>
          <option value="">{hint}</option>
          {options.map(String).map((option) => (
            <option key={option} value={option}>
              {option}
            </option>
          ))}
        </select>
      ) : (
        <input value={value} required={isNeeded} placeholder={hint} onChange={({ target }) => onChange(target.value)} />
      )}
      {description && <small className="muted">{description}</small>}
    </label>
  );
}
